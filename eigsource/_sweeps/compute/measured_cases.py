"""Regularised fits to simulated measurements.

The map from the source to the readings depends neither on alpha nor on the noise. So the cases that differ only in
those share it, with its singular values, and each is then a few products.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource._exact.noise import noise_amplification
from eigsource._fem.field import layout_of
from eigsource._fem.space import Layout
from eigsource._fit.data.data import Data, Sensors
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.map.kinds import map_for
from eigsource._fit.options import Options
from eigsource._identify.clean import surely_noisy
from eigsource._identify.estimator import best_fit
from eigsource._identify.experiment import check_data, check_fit_size
from eigsource._model.cases import Cases
from eigsource._model.readings import Readings, predicted
from eigsource._model.system import System
from eigsource._sweeps.compute.groups import Group
from eigsource._sweeps.compute.nodal_cases import white_noise
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.recent import Recent
from eigsource._sweeps.plan.grid import MEASURING

_ERRORS = ("eps_inf", "eps_2", "eps_2_relative")


class _Simulation:
    """One case, read at some places and times. `clean` are its readings, and `peak` is max |ψ|."""

    def __init__(self, system: System, case: Cases, final: np.ndarray, sensors: int, count: int, seed: int) -> None:
        self.system, self.case, self.peak = system, case, np.abs(final).max()
        if sensors:
            matrix = _scattered(layout_of(system.layout, "placing sensors"), sensors, np.random.default_rng([seed, 1]))
        else:
            matrix = sp.eye_array(len(final) - len(system.problem.lumps), len(final), format="csr")
        if count == 1:
            readings, self.clean = Readings.once(matrix), matrix @ final
        else:
            readings = Readings.repeated(matrix, case.T[0] * (np.arange(1, count + 1) / count))
            self.clean = predicted(system, case.synthetic(), system.source, readings)
        places = np.empty((matrix.shape[0], 0)) if system.layout is None else matrix @ system.layout.nodes
        self.sensors = Sensors(
            places, readings, system.layout, are_nodes=count == 1 and not sensors and system.is_nodal
        )
        self._maps = Recent(2)  # with and without edges

    def drawn(self, sigma: float, seed: int) -> Data:
        # Drawn backwards in time, so that the noise at T does not depend on the number of readings.
        noise = white_noise(seed, len(self.clean)).reshape(-1, len(self.sensors.places))
        values = self.clean + sigma * noise[::-1].ravel()
        return Data(self.sensors, values)

    def fit(self, data: Data, sigma: float, options: Options) -> Posterior:
        """As `identify` fits them. But the noise is known, which often saves asking whether the data are clean."""
        check_fit_size(self.system.problem)
        check_data(self.system.problem, data, options)
        make = functools.partial(map_for, self.system, self.case, data, options.has_edges)
        map = self._maps.get(options.has_edges, make)
        is_noisy = self.sensors.are_nodes and sigma and surely_noisy(sigma / math.hypot(sigma, self._equal_noise))
        return best_fit(map, data, options, may_be_clean=not is_noisy)

    @functools.cached_property
    def _equal_noise(self) -> float:
        """The noise that adds as much to the direct solution as the source does."""
        system = self.system
        return system.norm(np.asarray(system.nodal_source)) / noise_amplification(system, self.case)


def run_measured_cases(
    group: Group, cases: Cases, axes: Mapping[str, np.ndarray], where: np.ndarray, out: Outcome
) -> None:
    """Fill the rows `where` of `out`. `axes` has every axis's value for each row of `out`."""
    for index, row in enumerate(where):
        draw = {name: values[row].item() for name, values in axes.items() if name in MEASURING}
        with out.failing(where[index : index + 1]):
            values = _measured(group, _simulation(group, cases[index : index + 1], draw), draw)
            for remark in values.pop("warnings", ()):
                out.remark(where[index : index + 1], remark)
            for name, value in values.items():
                out.values[name][row] = value


def _simulation(group: Group, case: Cases, draw: Mapping[str, Any]) -> _Simulation:
    system, sensors = group.system, draw["sensors"]
    of_case, final = case.keys().tobytes(), group.observation(case)
    layout = (sensors, draw.get("readings", 1), draw["seed"] if sensors else 0)  # the seed places the sensors too
    return group.simulations.get((of_case, layout), lambda: _Simulation(system, case, final, *layout))


def _measured(group: Group, simulation: _Simulation, draw: Mapping[str, Any]) -> dict[str, Any]:
    sigma = draw["noise"] * simulation.peak
    data = simulation.drawn(sigma, draw["seed"])
    rule = draw.get("rule")
    stated = sigma if rule == "discrepancy" else None
    # The noise is Gaussian, and the data were made on this mesh.
    options = Options(stated, draw.get("alpha"), rule, draw["penalty"], keep_outliers=True, mesh_error=False)
    fit = simulation.fit(data, sigma, options)
    return {
        **dict(zip(_ERRORS, group.errors_of(fit.outputs.nodal) if group.finer else fit.errors(), strict=True)),
        "alpha": fit.alpha,
        "noise_estimate": fit.typical_noise,
        "effective_modes": fit.freedom,
        "warnings": fit.doubts,
    }


def _scattered(layout: Layout, count: int, rng: np.random.Generator) -> sp.csr_array:
    """The sampling matrix of points that are uniform over the mesh."""
    from eigsource._fem.locate import interpolation  # brings scipy.spatial, which other sweeps do without

    corners = layout.mesh.points[layout.mesh.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    cells = rng.choice(len(sizes), count, p=sizes / sizes.sum())
    return interpolation(layout, cells, rng.dirichlet(np.ones(corners.shape[1]), count))
