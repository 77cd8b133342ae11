"""Telling the cases of a sweep's table apart, also after it was filtered, sorted or joined with others.

A sweep writes its axes before `k`. Joining tables puts the axes that the first one lacks at the end, leaves them
empty in its rows, and may repeat a case's axes with another problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eigsource._errors import InputError, unknown

_OPTIONAL_AXES = ("theta", "order", "refine", "degree", "h", "sensors", "readings", "noise", "seed", "penalty", "rule")
_RESULTS = (
    *("eps_inf", "eps_2", "eps_2_relative", "rate", "residual", "distance", "discrepancy", "rho", "rho_bar"),
    *("rho_sharp", "delta", "alpha", "noise_estimate", "effective_modes", "tau_used", "status", "reason", "verdict"),
)
_SAME_AXIS = ({"h", "refine"}, {"tau", "tau_used"})
_NAME_EACH_TABLE = 'Give each table a column of its own before joining them, as in runs.assign(study="fine").'


@dataclass(frozen=True)
class SweptCases:
    """`rows` has the number of each row's case as its index, and is in the order of the cases and of k.

    `axes` are the columns that vary from case to case. `count` includes the cases of which no row is left.
    """

    rows: pd.DataFrame
    axes: list[str]
    count: int

    def last(self) -> "SweptCases":
        return self._keeping(~self.rows.index.duplicated(keep="last"))

    def with_numbers(self, *columns: str, positive: bool = True) -> "SweptCases":
        """The rows in which these columns are finite, and `positive` for a logarithmic scale."""
        cases = self
        for column in columns:
            if not pd.api.types.is_numeric_dtype(cases.rows[column]):
                raise InputError(f"the column {column} holds no numbers, so it cannot be plotted. Choose another.")
            values = cases.rows[column].to_numpy(float, na_value=np.nan)
            cases = cases._keeping(np.isfinite(values) & ((values > 0) | (not positive)))
            if cases.rows.empty:
                raise InputError(f"the table has no {'positive' if positive else 'finite'} {column} to plot.")
        return cases

    def axes_besides(self, *shown: str | None, pooled: str = "") -> list[str]:
        """The other axes that vary in these rows, but a `pooled` one. Of those that move together, the first."""
        taken = [name for name in shown if name is not None]
        firsts = self.rows[~self.rows.index.duplicated()]
        others: list[str] = []
        for name in self.axes:
            varies = firsts[name].nunique(dropna=False) > 1
            if varies and name != pooled and not any(_move_together(firsts, name, other) for other in taken + others):
                others.append(name)
        return others

    def check_named(self, result: str, *shown: str) -> None:
        """Refuse cases that differ in their `result` alone: a median is for seeds, and not for different problems."""
        columns = [*shown, *self.axes]
        if _group_numbers(self.rows, [*columns, result]).max() > _group_numbers(self.rows, columns).max():
            raise InputError(f"some cases agree in every axis, but not in {result}. {_NAME_EACH_TABLE}")

    def _keeping(self, kept: np.ndarray) -> "SweptCases":
        return SweptCases(self.rows[kept], self.axes, self.count)


def swept_cases(runs: pd.DataFrame, *needed: str | None) -> SweptCases:
    if not isinstance(runs, pd.DataFrame):
        raise InputError(f"this plot takes the table of a sweep, not {type(runs).__name__}.")
    for name in ("k", *needed):
        if name is not None and name not in runs:
            raise unknown("column", name, map(str, runs.columns))
    if runs.empty:
        raise InputError("the table has no rows to plot. Check how they were selected.")
    runs = runs.reset_index(drop=True)
    axes = _axes(runs)
    case = _case_numbers(runs, axes)
    rows = runs.set_axis(case).iloc[np.lexsort([runs["k"], case])]
    return SweptCases(rows, axes, int(case.max()) + 1)


def _group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """The same number for rows that agree in these columns. An empty entry is a value like any other."""
    if not columns:
        return np.zeros(len(rows), int)
    return rows.groupby(list(dict.fromkeys(columns)), dropna=False, sort=False, observed=True).ngroup().to_numpy()


def _axes(runs: pd.DataFrame) -> list[str]:
    position = list(runs.columns).index("k")
    later = list(runs.columns[position + 1 :])
    named = [*runs.columns[:position], *(name for name in later if name in _OPTIONAL_AXES)]
    if "alpha" in later and "seed" in runs and ("rule" not in runs or runs["alpha"][runs["rule"].isna()].notna().any()):
        named.append("alpha")  # swept, and not chosen by a rule
    axes = [name for name in named if runs[name].nunique(dropna=False) > 1]
    for name in later:
        if name not in _RESULTS and name not in named and _tells_apart(runs, axes, name):
            axes.append(name)
    return axes


def _tells_apart(runs: pd.DataFrame, axes: list[str], column: str) -> bool:
    """Whether `column` differs between cases that share their `axes`, and not from iterate to iterate."""
    group = _group_numbers(runs, axes)
    values = runs[column].astype(str).groupby(group).nunique(dropna=False)
    return bool((values > 1).any() and (values <= _sharing(runs, group)).all())


def _sharing(runs: pd.DataFrame, group: np.ndarray) -> pd.Series:
    """How many cases each group holds: the most rows that it has for one k."""
    return runs["k"].groupby([group, runs["k"]]).size().groupby(level=0).max()


def _case_numbers(runs: pd.DataFrame, axes: list[str]) -> np.ndarray:
    """Of cases that no column tells apart, each begins where k starts again."""
    group = _group_numbers(runs, axes)
    sharing = _sharing(runs, group)
    starts_again = (runs["k"].astype(float).groupby(group).diff() <= 0) & (sharing.to_numpy()[group] > 1)
    repeat = starts_again.groupby(group).cumsum()
    if (repeat.groupby(group).max() >= sharing).any():
        raise InputError(f"some cases agree in every axis, and their rows are mixed. {_NAME_EACH_TABLE}")
    return _group_numbers(pd.DataFrame({"group": group, "repeat": repeat}), ["group", "repeat"])


def _move_together(rows: pd.DataFrame, one: str, other: str) -> bool:
    if one == other or {one, other} in _SAME_AXIS:
        return True
    return len({_group_numbers(rows, columns).max() for columns in ([one], [other], [one, other])}) == 1
