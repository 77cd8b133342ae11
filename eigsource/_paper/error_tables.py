"""Tables 1 and 2: the errors of the time-derivative iteration for four values of gamma."""

import numpy as np
import pandas as pd

from eigsource._identify.identify import identify
from eigsource._model.forward import forward
from eigsource._problem.problem import model_problem

GAMMAS = (5, 10, 20, 100)
# From P. N. Vabishchevich, Tables 1 and 2: one row for each k, one column for each gamma. Only compared with.
PUBLISHED = {
    "eps_inf": [
        [0.2698616, 0.2859782, 0.2915919, 0.2935690],
        [0.1147344, 0.1266791, 0.1307726, 0.1321993],
        [0.0300993, 0.0320972, 0.0327864, 0.0330277],
        [0.0111847, 0.0117121, 0.0118796, 0.0119350],
        [0.0059519, 0.0062735, 0.0063679, 0.0063972],
        [0.0042635, 0.0045563, 0.0046405, 0.0046662],
    ],
    "eps_2": [
        [0.1889483, 0.1910198, 0.1918367, 0.1921380],
        [0.0596180, 0.0633147, 0.0647253, 0.0652396],
        [0.0200653, 0.0203738, 0.0204951, 0.0205398],
        [0.0082159, 0.0082824, 0.0083087, 0.0083185],
        [0.0040403, 0.0041006, 0.0041245, 0.0041333],
        [0.0025596, 0.0026414, 0.0026734, 0.0026853],
    ],
}
WHY = (
    "The paper states the start v(0) = A psi, but only row k = 0 of its tables is the error of that start.\n"
    "Rows 1 to 5 continue from v(0) = 2 A psi. We infer this from the numbers; the paper does not say it."
)


def compute_tables(basis: str = "auto") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The errors from the doubled start, beside the published ones, and those from the stated start."""
    base, doubled, stated = model_problem(), [], []
    for column, gamma in enumerate(GAMMAS):
        problem = base.replace(parameters={"gamma": gamma})
        data = forward(problem, basis=basis)
        first = identify(problem, data, "derivative", iterations=5, basis=basis)
        second = identify(problem, data, "derivative", iterations=5, start=2 * first.iterate(0).values, basis=basis)
        published = {f"published_{norm}": np.array(table)[:, column] for norm, table in PUBLISHED.items()}
        stated.append(first.history.assign(gamma=gamma)[["gamma", "k", *PUBLISHED]])
        rows = pd.concat([first.history[:1], second.history[1:]]).assign(gamma=gamma)
        doubled.append(rows[["gamma", "k", *PUBLISHED]].assign(**published))
    return pd.concat(doubled, ignore_index=True), pd.concat(stated, ignore_index=True)


def matches(table: pd.DataFrame) -> np.ndarray:
    """Whether each computed figure rounds to the published one."""
    return np.array([table[norm].round(7) == table[f"published_{norm}"] for norm in PUBLISHED])


def describe(doubled: pd.DataFrame, stated: pd.DataFrame) -> str:
    lines = []
    for number, norm in enumerate(PUBLISHED, 1):
        lines += [f"Table {number}: {norm}", "gamma  k  published  doubled start  stated start"]
        rows = zip(
            doubled["gamma"],
            doubled["k"],
            doubled[f"published_{norm}"],
            doubled[norm],
            stated[norm],
            strict=True,
        )
        lines += [f"{gamma:5}  {k}  {paper:.7f}  {ours:13.7f}  {plain:12.7f}" for gamma, k, paper, ours, plain in rows]
        lines.append("")
    agree = matches(doubled)
    return "\n".join([*lines, WHY, f"{agree.sum()} of {agree.size} published figures match to 7 decimals."])
