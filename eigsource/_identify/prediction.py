"""u where no sensor was, with the whole budget.

Each column of the budget is an error of the coefficients and the parameters. What it does to the new readings is one
independent error of the prediction. So errors that cancel in u, as those of k and of a source do, cancel here too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from eigsource import _limits
from eigsource._errors import InputError, warn
from eigsource._fem.field import as_points
from eigsource._fem.space import space_for
from eigsource._fit.data.data import Sensors
from eigsource._fit.data.measurements import are_names
from eigsource._fit.data.series import nearest
from eigsource._fit.infer.derivatives import CHANGE, Parameter, central_difference, rounding_of
from eigsource._fit.infer.error_bars import Budget, Errors
from eigsource._fit.infer.fitted import FittedModel
from eigsource._fit.infer.known_errors import MESH, errors_of
from eigsource._fit.infer.supposed import Supposed
from eigsource._fit.map.separable.source_map import SourceMap
from eigsource._fit.options import Options
from eigsource._fit.unknown.distributed import distributed
from eigsource._identify.other_runs import has_same_nodes, lasting, other_run
from eigsource._mesh.mesh import Mesh
from eigsource._model.forward import warn_of
from eigsource._model.system import System
from eigsource._problem.problem import STEADY, Problem, seeks_signals
from eigsource._values.values import COORDINATES, as_array

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 16_000_000  # readings × errors held at once
_CHANCE = 3.0  # standard errors, up to which white residuals agree with their neighbours


@dataclass(frozen=True, eq=False)
class Predictor:
    """What a result keeps of its budget. A method with no error bars has no `errors`.

    The errors' `parameters` are the fitted ones, and then those with a tolerance. Derivatives by the fitted ones are
    taken over their `steps`. `residuals` are there if they may have a pattern, which is then no larger than `misfit`.
    """

    model: FittedModel
    errors: Mapping[str, Errors] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    steps: Mapping[str, float] = field(default_factory=dict)
    held: frozenset[str] = frozenset()  # the fitted parameters that have no estimate, and so no errors
    mesh_share: float = 0.0
    residuals: np.ndarray | None = None
    misfit: float = 0.0

    @classmethod
    def of(cls, budget: Budget, model: FittedModel) -> "Predictor":
        posterior, calibration = budget.posterior, budget.posterior.calibration
        steps = dict.fromkeys(posterior.parameters, 0.0) | (calibration.steps if calibration else {})
        held = frozenset(name for name, step in steps.items() if not step)
        residuals = np.where(posterior.data.kept, posterior.residuals, np.nan) if budget.pattern else None
        residuals = None if residuals is None else residuals[: len(model.sensors.readings)]  # of the first run
        return cls(model, budget.errors, budget.parameters, steps, held, budget.mesh_share, residuals, budget.misfit)

    @classmethod
    def of_source(cls, system: System, source: np.ndarray) -> "Predictor":
        """For a nodal `source` with no error bars."""
        nowhere = Sensors.of(system.layout, np.empty((0, 0)), sp.csr_array((0, len(source))), None)
        return cls(FittedModel(system.problem, system.spectrum.kind, SourceMap, distributed, False, nowhere, source))

    def __call__(self, points: ArrayLike, times: ArrayLike | None, problem: Problem | None) -> "pd.DataFrame":
        import pandas as pd

        model = self.model if problem is None else other_run(self.model, problem, self.steps)
        own, has_signals = self.model.sensors, seeks_signals(model.problem)
        if times is None and (problem is None or model.problem.T is None or has_signals):
            times = own.readings.times
        if times is not None:
            times = np.unique(as_array(times, "times"))
            end = np.nan if own.readings.times is None else float(own.readings.times[-1])
            model = replace(model, problem=lasting(model.problem, times, end))
        asked = _probes(model.problem, points, times)
        sensors, wanted = asked, np.ones(len(asked.readings), bool)
        if has_signals and times is not None:  # their map is reduced to what its sensors see, over the whole record
            sensors = _probes(model.problem, _together(model.problem, asked, own), np.union1d(times, end))
            wanted = (sensors.readings.place < len(asked.places)) & (sensors.readings.moment < len(times))
        supposed = self._supposed(model, sensors[wanted])
        places = supposed.map.sensors.places[asked.readings.place]
        columns: dict[str, ArrayLike] = {"sensor": np.array(asked.names)[asked.readings.place]} if asked.names else {}
        columns |= zip(COORDINATES, places.T, strict=False)
        columns["t"] = _observed_time(model.problem) if times is None else times[asked.readings.moment]
        return pd.DataFrame(columns | {"u": supposed.data.values, "u_std": np.sqrt(self._variances(supposed))})

    def _supposed(self, model: FittedModel, sensors: Sensors) -> Supposed:
        map = model.map(sensors=sensors)
        for _, reason in map.case.faults():
            raise InputError(f"u can be predicted only while the inputs are known. {reason}")
        warn_of(map.system, map.case)
        fitted = {name: value for name, value in model.problem.parameters.items() if name in self.steps}
        return Supposed.of(map, model.coefficients, Options(guesses=fitted, mesh_error=MESH in self.errors))

    def _variances(self, supposed: Supposed) -> np.ndarray:
        if not self.errors:
            return np.full(len(supposed.data), np.nan)
        problem, own = supposed.map.system.problem, self.model.problem
        is_flux = supposed.map.sensors.fluxes[supposed.map.readings.place]
        variances = np.where(is_flux, self._of_pattern(of_fluxes=True), self._of_pattern(of_fluxes=False))
        slopes, finer = self._of_fitted(supposed), np.zeros(len(supposed.data))
        for error in errors_of(supposed):
            name = error.parameter
            if name in self.parameters and problem.parameters[name] == own.parameters[name]:
                slopes[name] = error.readings / error.std
            elif not name and has_same_nodes(own, problem):
                finer = self.mesh_share * error.readings
            else:  # the fit knew nothing of it
                variances += error.readings**2
        for cause, changes in self._changes(supposed, slopes):
            variances += ((changes - finer[:, None] if cause == MESH else changes) ** 2).sum(axis=1)
        for name in sorted(self.held & slopes.keys()):
            if slopes[name].any():
                warn(f"the prediction depends on {name}, which the data do not determine. So its u_std is infinite.")
                variances[slopes[name] != 0] = np.inf
        return variances

    def _of_fitted(self, supposed: Supposed) -> dict[str, np.ndarray]:
        """The derivative of the new readings by each fitted parameter."""
        slopes = {}
        for name, value in supposed.parameters.items():
            parameter = Parameter.of(supposed.map.system.problem, name)
            shift = self.steps[name] / parameter.slope(value) or CHANGE * (abs(value) / parameter.slope(value) or 1.0)
            difference = central_difference(supposed, parameter, shift)
            if difference is None:
                raise InputError(f"the problem allows {name} no value beside the fitted {value:g}. Check its formulas.")
            is_felt = np.abs(difference.readings) > rounding_of(supposed) / np.sqrt(len(supposed.data))
            slopes[name] = np.where(is_felt, difference.readings, 0.0) / (shift * parameter.slope(value))
        return slopes

    def _changes(self, supposed: Supposed, slopes: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
        """What each cause's errors do to the new readings, some columns at a time."""
        map, count = supposed.map, len(supposed.data)
        by_parameters = np.zeros((count, len(self.parameters)))
        for n, name in enumerate(self.parameters):
            by_parameters[:, n] = slopes.get(name, 0.0)
        width = max(_BLOCK // count, 1)
        for cause, (coefficients, parameters) in self.errors.items():
            for first in range(0, parameters.shape[1], width):
                changes = by_parameters @ parameters[:, first : first + width]
                if map.unknown.size:
                    changes += map.predict(coefficients[:, first : first + width])
                yield cause, changes

    def _of_pattern(self, of_fluxes: bool) -> float:
        """What neighbouring residuals share is no noise. A model that misses the sensors by so much misses u too."""
        if self.residuals is None:
            return 0.0
        sensors = self.model.sensors
        rows = np.flatnonzero(~np.isnan(self.residuals) & (sensors.fluxes[sensors.readings.place] == of_fluxes))
        if not len(rows):
            return 0.0
        place, moment = sensors.readings.place[rows], sensors.readings.moment[rows]
        if sensors.readings.times is None:
            own = np.arange(len(rows))
            first, second = own, nearest(sensors.places[place], own, own, 1).ravel()
        else:
            order = np.lexsort((moment, place))
            is_pair = np.diff(place[order]) == 0
            first, second = order[:-1][is_pair], order[1:][is_pair]
        if not len(second):
            return 0.0
        products = self.residuals[rows[first]] * self.residuals[rows[second]]
        shared = products.mean() - _CHANCE * products.std() / np.sqrt(len(products))
        return float(np.clip(shared, 0.0, np.inf if sensors.fluxes.any() else self.misfit**2))


def _probes(problem: Problem, points: ArrayLike, times: np.ndarray | None) -> Sensors:
    """Every point at every time."""
    if not isinstance(problem.domain, Mesh):
        raise InputError("predict needs a mesh, and this problem has only matrices. Use the result's state.")
    layout = space_for(problem.domain, problem.degree).layout
    if hasattr(points, "columns"):
        table: Any = points
        points = table[[name for name in COORDINATES if name in table.columns]].dropna(how="all")
    names = (
        tuple(dict.fromkeys([points] if isinstance(points, str) else map(str, np.ravel(points))))
        if are_names(points)
        else ()
    )
    places = np.zeros((len(names), 0)) if names else as_points(points, layout)
    if len(places) * (moments := 1 if times is None else len(times)) > _limits.READINGS:
        raise InputError(
            f"{moments:,} times at {len(places):,} points are above the limit of {_limits.READINGS:,} values. "
            "Choose fewer."
        )
    if names:  # the map assembles them
        return replace(Sensors.of(None, places, sp.csr_array((len(names), 1)), times), names=names, are_probes=True)
    return replace(Sensors.at(layout, places, times), are_probes=True)


def _together(problem: Problem, asked: Sensors, own: Sensors) -> ArrayLike:
    """The `asked` sensors, and then some of their sort that see what the fit's `own` did."""
    if asked.names:
        return [*asked.names, *(name for name in own.names if name in problem.sensors)]
    if not own.names:
        return np.vstack([asked.places, own.places])
    nodes = space_for(problem.domain, problem.degree).layout.nodes  # the centre of a ring is not in it
    return np.vstack([asked.places, nodes[np.linalg.norm(nodes[:, None] - own.places, axis=2).argmin(axis=0)]])


def _observed_time(problem: Problem) -> float:
    """An average over time has none."""
    if problem.weight is not None:
        return np.nan
    return np.inf if problem.T == STEADY else float(problem.T)
