"""The regularised fit, in two halves: what depends on the problem and the sensors, and what depends on the values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eigsource._errors import InputError
from eigsource._fem.assembly import assemble_operator
from eigsource._fit.data.data import Data
from eigsource._fit.data.measurements import Measurements
from eigsource._fit.data.placement import placed, read_anew, usable
from eigsource._fit.data.timing import Window, windowed
from eigsource._fit.infer.error_bars import budget_of
from eigsource._fit.infer.noise_levels import weighed
from eigsource._fit.infer.outliers import first_fit, screened
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.map.kinds import MapFor, map_for
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._identify.clean import direct_solution
from eigsource._identify.experiment import Experiment, check_data, fit_options, set_up
from eigsource._identify.fit_result import fit_result
from eigsource._identify.result import Result
from eigsource._problem.problem import Problem, as_problem


class Estimator:
    """A problem and its sensors, ready to fit many sets of values. `prepare` makes one."""

    def __init__(self, experiment: Experiment, options: Options, map_for: MapFor = map_for) -> None:
        system = experiment.system
        self._experiment, self._options, self._map_for = experiment, options, map_for
        self._data = placed(experiment.measurements, system)
        check_data(system.problem, self._data, options)
        self._map = map_for(system, experiment.case, self._data, options.has_edges)

    def fit(self, values: ArrayLike) -> Result:
        """What `identify` gives for these values: one for each reading, in their order, and NaN where it is missing."""
        measurements = self._experiment.measurements._holding(values)
        if _lacks_a_time(self._data, measurements):  # that may move T, and changes the curves and knots in time
            return Estimator(self._experiment.holding(values), self._options, self._map_for)._result()
        return self._result(read_anew(self._data, measurements))

    def _result(self, data: Data | None = None) -> Result:
        """For the data that it was set up with, unless others are given."""
        map, data = self._without_gaps(self._data if data is None else data)
        posterior = best_fit(map, data, self._options)
        budget = budget_of(posterior)
        return self._experiment.announced(fit_result(budget))

    def _without_gaps(self, data: Data) -> tuple[Map, Data]:
        kept = usable(data)
        if kept.all():
            return self._map, data
        data = data[kept]
        check_data(self._map.system.problem, data, self._options)
        return self._map.only(kept, data.weights), data

    def __repr__(self) -> str:
        readings = self._data.readings
        return f"<Estimator: {len(self._experiment.measurements.values):,} readings at {readings.places:,} places>"


def best_fit(map: Map, data: Data, options: Options, may_be_clean: bool = True) -> Posterior:
    """The direct solution if the data are clean values at every node. Else the regularised fit without outliers."""
    direct = direct_solution(map, data, options) if may_be_clean else None
    if direct and direct.is_clean:
        return direct
    posterior = first_fit(map, data, options)
    posterior = weighed(screened(weighed(posterior)))
    return direct if direct and direct.is_blurred_in(posterior) else posterior


def _lacks_a_time(data: Data, measurements: Measurements) -> bool:
    return not np.bincount(data.readings.moment, ~np.isnan(measurements.values[data.used])).all()


def prepare(
    problem: Problem,
    points: ArrayLike | None,
    times: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    *,
    noise: float | None = None,
    alpha: float | None = None,
    rule: str | None = None,
    penalty: str | None = None,
    nonnegative: bool = False,
    modes: int | None = None,
    fit: str | Sequence[str] | None = None,
    keep_outliers: bool = False,
    mesh_error: bool | None = None,
    basis: str = "auto",
    progress: bool = True,
    window: Window | None = None,
) -> Estimator:
    """Set up `identify` once, for values that are yet to come: `prepare(problem, points).fit(values)`.

    `points`, `times` and `sigma` have an entry for each reading, as in `Measurements`, so a point may be a sensor's
    name. With `points=None` there is one reading at each node. The options are those of `identify`.
    """
    problem = as_problem(problem)
    given = {"noise": noise, "alpha": alpha, "rule": rule, "penalty": penalty, "modes": modes, "fit": fit}
    given |= {"nonnegative": nonnegative, "keep_outliers": keep_outliers, "mesh_error": mesh_error}
    options = fit_options(problem, **given, progress=progress)
    blank = Measurements(points, np.zeros(_count(problem, points)), sigma, times)
    estimator = Estimator(set_up(problem, windowed(blank, window), basis), options)
    if not options.guesses:  # else each fit has its own parameters, and so its own map
        estimator._map.prepare()
    return estimator


def _count(problem: Problem, points: Any) -> int:
    if points is None:
        return assemble_operator(problem).mass.shape[0]
    if not np.ndim(points) or not len(points):
        raise InputError("points must have the coordinates of one reading or more, with a row for each.")
    return len(points)
