"""A fit as a result keeps it: light, and able to give its readings again for another problem or other sensors."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eigsource._errors import AccuracyError, InputError
from eigsource._fit.data.data import Sensors
from eigsource._fit.infer.error_bars import Budget
from eigsource._fit.infer.known_errors import is_affordable
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.verdict import NARROW, percent
from eigsource._fit.map.map import Map
from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import STEADY, Problem, prior_of
from eigsource._values.formula import Formula
from eigsource._values.values import Function, names_in

_STEP = 0.01


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The `problem` has the fitted parameters. It holds no factorisation, so each map is built anew."""

    problem: Problem
    basis: str
    kind: type[Map]
    make: Callable[[System, bool], Unknown]
    has_edges: bool
    sensors: Sensors
    coefficients: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior) -> "FittedModel":
        map, system, unknown = posterior.map.runs[0], posterior.map.system, posterior.map.unknown
        recipe = type(map), unknown.make, unknown.has_edges
        return cls(system.problem, system.spectrum.kind, *recipe, map.sensors, posterior.coefficients)

    def map(self, problem: Problem | None = None, sensors: Sensors | None = None) -> Map:
        system = System.of(problem or self.problem, self.basis)
        sensors = (sensors or self.sensors).on(system)
        weights = np.broadcast_to(1.0, len(sensors.readings))
        return self.kind(system, Cases.single(system), self.make(system, self.has_edges), sensors, weights)


@dataclass(frozen=True, eq=False)
class Advice:
    """Which stated value a tight result is most sensitive to. Each takes a solve, so they wait for the report.

    `influence` is the relative change of the result, which is called `what`, by each reading. `fitted` is its
    product with the fitted readings. Values that depend on the `free` parameters are passed over.
    """

    model: FittedModel
    what: str
    influence: np.ndarray
    fitted: float
    free: frozenset[str]

    @functools.cached_property
    def hints(self) -> tuple[str, ...]:
        effects = {}
        for name, changes in _stated_values(self.model.problem, self.free):
            try:
                map = self.model.map(self.model.problem.replace(**changes))
                effects[name] = abs(self.influence @ map.expected(self.model.coefficients) - self.fitted)
            except (InputError, AccuracyError):
                continue
        if not any(effects.values()):
            return ()
        name = max(effects, key=effects.__getitem__)
        return (
            f"no tolerance is stated, so the bars take every value as exact. Of those, {self.what} is most sensitive "
            f"to {name}: an error of {percent(_STEP)} there would move it by {percent(effects[name])}. Make it a "
            "parameter with a std.",
        )


def advice_on(budget: Budget, model: FittedModel) -> Advice | None:
    """For the tightest of the numbers that head the report, if it is narrow and no tolerance is stated."""
    posterior, problem = budget.posterior, model.problem
    if len(posterior.map.runs) > 1:  # a stated value belongs to one of them
        return None
    if any(prior_of(problem, name).std for name in problem.parameters) or not is_affordable(posterior, finer=False):
        return None
    unknown, calibration = posterior.map.unknown, posterior.calibration
    values = np.append(unknown.summary @ posterior.coefficients, list(posterior.parameters.values()))
    stds = np.sqrt(sum(variances[-len(values) :] for variances in budget.variances.values()))
    heads = unknown.headlines or {name: len(unknown.summary) + n for n, name in enumerate(posterior.parameters)}
    narrow = {
        what: stds[row] / abs(values[row]) for what, row in heads.items() if stds[row] < NARROW * abs(values[row])
    }
    if not narrow:
        return None
    what = min(narrow, key=narrow.__getitem__)
    row, data = heads[what], posterior.data
    influence = posterior.smoother.influence(unknown.summary[row]) if unknown.headlines else np.zeros(len(data))
    if calibration:
        outputs = calibration.outputs_of(posterior, calibration.coefficients, calibration.parameters)
        influence += data.scales * (calibration.readings @ outputs[row - len(values)])
    influence /= values[row]
    return Advice(
        model, what, influence, influence @ (data.values - posterior.residuals), frozenset(posterior.parameters)
    )


def _stated_values(problem: Problem, free: frozenset[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each material value, film coefficient and load that is neither 0 nor fitted, and the change that raises it."""

    def is_stated(value: Any) -> bool:
        return not (value is None or (isinstance(value, float) and not value)) and names_in(value).isdisjoint(free)

    for name in ("k", "c") if problem.T == STEADY else ("k", "c", "capacity"):
        value = getattr(problem, name)
        for region, own in value.items() if isinstance(value, dict) else [(None, value)]:
            if is_stated(own):
                yield (
                    name if region is None else f"{name} in {region}",
                    {name: _raised(own) if region is None else value | {region: _raised(own)}},
                )
    for name, side in problem.boundaries.items():
        if is_stated(side.mu):
            yield f"mu on {name}", {"boundaries": {**problem.boundaries, name: replace(side, mu=_raised(side.mu))}}
    for table, keys in (("lumps", ("capacity", "resistance", "loss")), ("contacts", ("resistance",))):
        entries = getattr(problem, table)
        for name, entry in entries.items():
            for key in keys:
                if is_stated(own := getattr(entry, key)):
                    yield f"the {key} of {name}", {table: {**entries, name: entry._replace(**{key: _raised(own)})}}
    for name, load in problem.loads.items():
        if isinstance(load.strength, float | Formula) and is_stated(load.strength):
            yield f"the load {name}", {"loads": {**problem.loads, name: load._replace(strength=_raised(load.strength))}}


def _raised(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_raised, value))
    if isinstance(value, Function):
        return functools.wraps(value.call)(lambda *given, **named: (1 + _STEP) * value.call(*given, **named))
    return f"{1 + _STEP}*({value.text})" if isinstance(value, Formula) else (1 + _STEP) * value
