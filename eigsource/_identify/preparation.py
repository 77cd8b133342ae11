"""What `identify` and `calibrate` do before and after they solve."""

from dataclasses import replace
from typing import Any, NamedTuple

from eigsource._basis.choice import KINDS
from eigsource._errors import InputError, brief, choice, unknown, warn
from eigsource._fit.data.measurements import Measurements, as_measurements
from eigsource._fit.data.timing import timed
from eigsource._identify.result import Result
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.inputs import bridged_gaps
from eigsource._problem.problem import Problem, prior_of, seeks_signals
from eigsource._values.values import names_in

_COLUMN_ENDS = ("_std", "_amplitude", "_amplitude_std")  # in the table of signals


class Experiment(NamedTuple):
    """A problem and its data on one clock. Its `warnings` have been given."""

    system: System
    case: Cases
    measurements: Measurements
    warnings: tuple[str, ...]

    def announced(self, result: Result) -> Result:
        """Give the result's own warnings, and add what is known of the experiment."""
        for message in result.warnings:
            warn(message)
        notes = (*self.measurements._notes, *bridged_gaps(self.system.problem))
        return replace(result, warnings=(*self.warnings, *result.warnings), _notes=notes)


def prepared(problem: Problem, data: Any, basis: str) -> Experiment:
    measurements = as_measurements(data)
    problem, measurements = timed(problem._on_clock(measurements._origin), measurements)
    if seeks_signals(problem):
        problem = _for_signals(problem, measurements)
    system = System.of(problem, choice("basis", basis, KINDS))
    case, warnings = Cases.single(system), list(system.pencil.warnings)
    own = {
        name: part for name, part in (problem.parts or {}).items() if not (part.beta is None or part.beta_is_unknown)
    }
    for course in (case, *(case.with_beta(part.beta, f"unknown.parts.{name}.beta") for name, part in own.items())):
        for _, reason in course.faults():
            raise InputError(reason)
        warnings += [message for _, message in course.pulses()]
    for message in warnings:  # at once, since one of these may be why the method fails
        warn(message)
    return Experiment(system, case, measurements, tuple(warnings))


def _for_signals(problem: Problem, measurements: Measurements) -> Problem:
    """They are integrated exactly, so all else is too."""
    sought = next(name for name, part in problem.parts.items() if part.beta_is_unknown)
    if measurements._by_time()[0] is None:
        raise InputError(
            f'the part {sought!r} has beta = "unknown", which takes records over time, and the data have no times or '
            "only one. Give them a column t (or name it with --time-column), or give the part a known beta."
        )
    for name in problem.parts.keys() & {"t", *(name + end for name in problem.parts for end in _COLUMN_ENDS)}:
        raise InputError(
            f"unknown.parts.{name}: the table of signals has another column of that name. Rename the part."
        )
    return problem.replace(tau=None, synthetic_tau=None)


def fitted_names(problem: Problem, fit: Any) -> list[str]:
    if fit is None:
        return []
    if not isinstance(fit, str | list | tuple):
        raise InputError(f"fit must be the names of parameters, such as ['k0', 'mu'], not {brief(fit)}.")
    names = list(dict.fromkeys(str(name).strip() for name in (fit.split(",") if isinstance(fit, str) else fit)))
    for name in names:
        if name not in problem.parameters:
            raise unknown("parameter", name, problem.parameters, "fit")
        if problem.support is not None and name in names_in(problem.support.what):
            raise InputError(f"fit: {name} moves unknown.support, which cannot be fitted. Make the source a part.")
        prior, value = prior_of(problem, name), problem.parameters[name]
        if not prior.min <= value <= prior.max:
            raise InputError(f"fit: {name} starts at {value:g}, outside its min and max. Start between them.")
    return names
