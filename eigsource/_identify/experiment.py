"""A problem and its data on one clock, and the checks of what a fit is asked to do with them."""

from dataclasses import replace
from typing import Any, NamedTuple

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._errors import InputError, brief, choice, unknown, warn
from eigsource._fit.data.data import Data
from eigsource._fit.data.measurements import Measurements
from eigsource._fit.data.timing import timed
from eigsource._fit.options import LEAST_READINGS, Options
from eigsource._identify.result import Result
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.inputs import bridged_gaps
from eigsource._problem.problem import Problem, prior_of, seeks_signals
from eigsource._values.values import names_in

_FOR_FIELDS = ("alpha", "rule", "penalty", "modes")
_NO_STEPS = (
    'time.tau is not used: a part whose beta is "unknown" is integrated exactly in time. Remove tau. If the data '
    "themselves come from such steps, the signal is late by about half a step."
)
_COLUMN_ENDS = ("_std", "_amplitude", "_amplitude_std")  # in the table of signals


class Experiment(NamedTuple):
    """A problem and its data on one clock. Its `warnings` have been given."""

    system: System
    case: Cases
    measurements: Measurements
    warnings: tuple[str, ...]
    given: tuple[Problem, Measurements]

    def holding(self, values: Any) -> "Experiment":
        """Set up anew, with other values."""
        problem, data = self.given
        return set_up(problem, data._holding(values), self.system.spectrum.kind)

    def announced(self, result: Result) -> Result:
        """Give the result's own warnings, and add what is known of the experiment."""
        for message in result.warnings:
            warn(message)
        return replace(result, warnings=(*self.warnings, *result.warnings), _notes=self.notes)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.measurements._notes, *bridged_gaps(self.system.problem))


def set_up(stated: Problem, data: Measurements, basis: str) -> Experiment:
    problem, measurements = timed(stated._on_clock(data._origin), data if stated.sensors else data._for_no_sensors())
    has_steps = problem.tau is not None
    if seeks_signals(problem):
        problem = _for_signals(problem, measurements)
    system = System.of(problem, choice("basis", basis, KINDS))
    case, warnings = Cases.single(system), list(system.pencil.warnings)
    if has_steps and problem.tau is None:
        warnings.append(_NO_STEPS)
    own = {
        name: part for name, part in (problem.parts or {}).items() if not (part.beta is None or part.beta_is_unknown)
    }
    for course in (case, *(case.with_beta(part.beta, f"unknown.parts.{name}.beta") for name, part in own.items())):
        for _, reason in course.faults():
            raise InputError(reason)
        warnings += [message for _, message in course.pulses()]
    for message in warnings:  # at once, since one of these may be why the method fails
        warn(message)
    return Experiment(system, case, measurements, tuple(warnings), (stated, data))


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


def fit_options(problem: Problem, fit: Any = None, **given: Any) -> Options:
    """Those of `identify`, if they suit the problem."""
    if seeks_signals(problem) and given.get("modes") is not None:
        raise InputError("modes is for a field in space. To make the signals smoother, give a larger alpha.")
    for name in _FOR_FIELDS if problem.parts is not None and not seeks_signals(problem) else ():
        if given.get(name) is not None:
            raise InputError(f"{name} is for a field. Parts are fitted by plain least squares, so leave it out.")
    check_fit_size(problem)
    return replace(Options.checked(**given), guesses={n: problem.parameters[n] for n in _fitted_names(problem, fit)})


def check_data(problem: Problem, data: Data, options: Options) -> None:
    fields = 1 if problem.parts is None else sum(part.beta_is_unknown for part in problem.parts.values())
    least = LEAST_READINGS * fields
    if not options.guesses and len(data) < least:
        raise InputError(f"the regularised fit needs {least} or more values in the domain, and has {len(data)}.")
    if options.guesses and len(data) < len(options.guesses) + (not data.has_stated_sigma and options.noise is None):
        raise InputError(
            f"{len(data)} value(s) cannot give {len(options.guesses)} parameter(s) and the noise. Add readings, or "
            "fit fewer."
        )
    if data.guessed is not None and not data.has_stated_sigma and options.noise is not None:
        raise InputError("one noise cannot serve both u and a flux. Give each sensor a sigma, or leave the noise out.")
    if data.sigma is not None and options.noise is not None:
        raise InputError("the data have a sigma for each point, and noise is given too. Keep one of them.")
    if options.rule == "discrepancy" and not data.has_stated_sigma and options.noise is None:
        raise InputError("the discrepancy rule needs the noise level. Give noise (--noise), or a sigma column.")


def check_fit_size(problem: Problem) -> None:
    count = problem.domain.unknowns(problem.degree) if getattr(problem.domain, "dimension", 0) == 3 else 0
    if count > _limits.FACTORISED_UNKNOWNS:
        raise InputError(
            f"mesh: a fit needs sparse factors, and {count:,} unknowns exceed their limit of "
            f"{_limits.FACTORISED_UNKNOWNS:,} in 3D. Use fewer cells, less refinement or degree = 1."
        )


def _fitted_names(problem: Problem, fit: Any) -> list[str]:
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
