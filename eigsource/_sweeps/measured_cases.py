"""Cases with simulated measurements: noise, sensors or a regularised fit. Each is a solve of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._exact.exact import run_exact
from eigsource._fem.field import layout_of
from eigsource._fem.space import Layout
from eigsource._fit.data.data import Data
from eigsource._fit.options import Options
from eigsource._identify.clean import best_fit
from eigsource._model.cases import Cases
from eigsource._model.forward import observation
from eigsource._model.readings import Readings, predicted
from eigsource._sweeps.groups import Group
from eigsource._sweeps.outcome import Outcome
from eigsource._sweeps.plan import MEASURING, Plan

_ERRORS = ("eps_inf", "eps_2", "eps_2_relative")


def run_measured_cases(
    plan: Plan, group: Group, cases: Cases, axes: Mapping[str, np.ndarray], where: np.ndarray, out: Outcome
) -> None:
    """Fill the rows `where` of `out`. `axes` has every axis's value for each row of `out`."""
    for index, row in enumerate(where):
        draw = {name: values[row].item() for name, values in axes.items() if name in ("method", *MEASURING)}
        with out.failing(where[index : index + 1]):
            values = _measured(plan, group, cases[index : index + 1], draw)
            for remark in values.pop("warnings", ()):
                out.mark(where[index : index + 1], "ok", remark)
            for name, value in values.items():
                out.values[name][row] = value


def _measured(plan: Plan, group: Group, case: Cases, draw: Mapping[str, Any]) -> dict[str, Any]:
    system = group.system
    data, sigma = _drawn(group, case, draw)
    if draw["method"] != "regularised":
        if data.nodal is None:
            raise InputError(
                "the exact methods need a value at every node. Use sensors = 0 and one reading, or regularised."
            )
        run = run_exact(system, case, data.nodal, draw["method"], iterations=plan.iterations)
        kept = np.minimum(plan.kept, len(run.rates) - 1)
        return {name: values[kept] for name, values in zip((*_ERRORS, "rate"), (*run.errors(), run.rates), strict=True)}
    rule = draw.get("rule")
    stated = sigma if rule == "discrepancy" else None
    fit = best_fit(
        system, case, data, Options(stated, draw.get("alpha"), rule, draw["penalty"], keep_outliers=True)
    )  # the noise is Gaussian
    return {
        **dict(zip(_ERRORS, fit.errors(), strict=True)),
        "alpha": fit.alpha,
        "noise_estimate": fit.typical_noise,
        "effective_modes": fit.freedom,
        "warnings": fit.warnings,
    }


def _drawn(group: Group, case: Cases, draw: Mapping[str, Any]) -> tuple[Data, float]:
    """Noisy readings at the nodes or at random points, and their noise. The seed alone decides the draw."""
    system, sensors, count = group.system, draw["sensors"], draw.get("readings", 1)
    key = tuple(float(values[0]) for values in (case.T, case.shift, case.tau, *case.parameters.values()))
    final = group.models.get(key, lambda: observation(system, case.synthetic(), system.source))
    if sensors:
        matrix = _scattered(
            layout_of(system.layout, "placing sensors"), sensors, np.random.default_rng([draw["seed"], 1])
        )
    else:
        matrix = sp.eye_array(len(final), format="csr")
    if count == 1:
        readings, clean = Readings.once(matrix), matrix @ final
    else:
        readings = Readings.repeated(matrix, case.T[0] * (np.arange(1, count + 1) / count))
        clean = predicted(system, case.synthetic(), system.source, readings)
    sigma = draw["noise"] * np.abs(final).max()
    # Drawn backwards in time, so that the noise at T does not depend on the number of readings.
    noise = np.random.default_rng([draw["seed"], 0]).standard_normal((count, matrix.shape[0]))[::-1].ravel()
    values = clean + sigma * noise
    places = np.empty((matrix.shape[0], 0)) if system.layout is None else matrix @ system.layout.nodes
    return Data(places, readings, values, nodal=values if count == 1 and not sensors else None), sigma


def _scattered(layout: Layout, count: int, rng: np.random.Generator) -> sp.csr_array:
    """The sampling matrix of points that are uniform over the mesh."""
    from eigsource._fem.locate import interpolation  # brings scipy.spatial, which other sweeps do without

    corners = layout.mesh.points[layout.mesh.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    cells = rng.choice(len(sizes), count, p=sizes / sizes.sum())
    return interpolation(layout, cells, rng.dirichlet(np.ones(corners.shape[1]), count))
