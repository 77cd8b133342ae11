"""From what the user asks of a sweep to its plan: each axis is checked, and takes its place in the order."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._errors import InputError, choice, unknown, whole
from eigsource._exact.modal_solve import ITERATIONS, METHODS
from eigsource._fem.assembly import field_parameters, operator_parameters
from eigsource._fit.options import PENALTIES, RULES
from eigsource._problem.loads_and_parts import UNKNOWN
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import STEADY, Problem, as_problem, starts_steady
from eigsource._sweeps.plan.axes import counts, numbers, words
from eigsource._sweeps.plan.grid import MEASURING, PARAMETER, Plan, is_uniform
from eigsource._time.timegrid import check_steps, final_time, finest_step, step_count, takes_every_step
from eigsource._values.formula import stated_name
from eigsource._values.values import check_magnitude

_CHUNK_ROWS = 32_768
_CHUNK_STEPS = 4_000_000  # in all cases of a chunk, where every step is taken
_CASE_STEPS = 8_000  # what such a case costs besides its steps
_CHUNK_DRAWS = 16  # cases that may each need a fit or a basis of their own


def make_plan(
    problem: Problem,
    asked: Mapping[str, Any],
    parameters: Mapping[str, Any],
    *,
    iterations: int | None,
    history: bool,
    max_norm: bool,
    basis: str,
    most_rows: int = _limits.ROWS,
) -> Plan:
    """Check everything that can be checked before the work starts. None in `asked` is an axis not given."""
    problem = as_problem(problem)
    for name, part in (problem.parts or {}).items():
        if isinstance(part.beta, str) and part.beta == UNKNOWN:
            raise InputError(
                f'a sweep makes its own data, and cannot for the part {name!r}, whose beta is "unknown". State it '
                "under [loads] with its total as a formula in t, simulate the readings with forward (--at, --times), "
                "and give those to identify."
            )
    if problem.source is None:
        raise InputError("a sweep makes its data from the problem's source. Give equation.source.")
    asked = {name: value for name, value in asked.items() if value is not None}
    if "gamma" in asked:
        if "gamma" in parameters:
            raise InputError("the axis gamma is given twice. Keep one.")
        parameters = {**parameters, "gamma": asked["gamma"]}
    parameters = {stated_name(str(name), problem.parameters): axis for name, axis in parameters.items()}
    for name in parameters:
        if name not in problem.parameters:
            raise unknown("parameter", name, problem.parameters)
    measuring = not asked.keys().isdisjoint(MEASURING)
    methods = words("method", asked.get("method", "regularised" if measuring else "source"), METHODS)
    problem, times, steps = _time_axes(problem, asked)
    inner = {"T": times}
    if "c" in asked:
        inner["c"] = numbers("c", asked["c"], "0 or more", lambda v: v >= 0)
        check_magnitude(np.append(inner["c"], 1.0), "c")
        problem = problem.replace(c=0.0)
    inner["tau"] = steps
    longest, finest = times.max(), finest_step(problem, steps.min())
    check_steps(longest, finest, takes_every_step(problem))
    if measuring or "regularised" in methods:
        inner |= _measuring_axes(problem, asked, "regularised" in methods)

    swept = {name: numbers(name, values) for name, values in parameters.items()}
    of_operator, of_fields = operator_parameters(problem), field_parameters(problem)
    levels: list[dict[str, np.ndarray]] = [{}, {}, {}]
    for name in problem.parameters:
        if name in swept:
            levels[0 if name in of_operator else 1 if name in of_fields else 2][PARAMETER + name] = swept[name]
    # c M is no multiple of C where the capacity varies, and a steady start is another state for each c.
    if "c" in inner and (not is_uniform(problem.capacity) or starts_steady(problem)):
        levels[0]["c"] = inner.pop("c")
    axes = {**levels[0], **levels[1], "method": methods, **levels[2], **inner}

    if iterations is None:
        iterations = 10 if any(method in ITERATIONS for method in methods) else 0
    iterations = whole("iterations", iterations, 0, _limits.ITERATIONS)
    per_case = iterations + 1 if history else 1
    rows = per_case * math.prod(len(values) for values in axes.values())
    if rows > most_rows:
        remedy = "a store (--store, or store= with collect=False)" if rows <= _limits.STORED_ROWS else "shorter axes"
        raise InputError(f"the sweep has {rows:,} rows, above the limit of {most_rows:,}. Use {remedy}.")
    chunk_cases = _CHUNK_ROWS // per_case
    if "noise" in axes:
        chunk_cases = min(chunk_cases, _CHUNK_DRAWS)
    elif takes_every_step(problem):
        taken = step_count(longest, finest) if finest else 0
        chunk_cases = min(chunk_cases, int(_CHUNK_STEPS / (taken + _CASE_STEPS)))
    basis = choice("basis", basis, KINDS)
    return Plan(problem, axes, len(levels[0]), iterations, bool(history), bool(max_norm), basis, max(chunk_cases, 1))


def is_steady(problem: Problem, T: Any) -> bool:
    """Whether the axis T, or the problem if the axis is None, asks for the steady state."""
    T = problem.T if T is None else T
    return isinstance(T, str) and T.strip() == STEADY


def _time_axes(problem: Problem, asked: Mapping[str, Any]) -> tuple[Problem, np.ndarray, np.ndarray]:
    """The problem, steady or not as the axis T has it, and the axes T and tau."""
    T = asked.get("T", problem.T)
    if is_steady(problem, T):
        if "tau" in asked:
            raise InputError("a steady state takes no steps. Remove the axis tau, or give T a time.")
        return problem.replace(T=STEADY), np.array([np.inf]), np.zeros(1)
    times = numbers("T", final_time(problem) if T is None else T, "positive", lambda v: v > 0)
    check_magnitude(times.min(keepdims=True), "T")  # check_steps sees to the largest
    tau = asked.get("tau", problem.tau)
    steps = np.zeros(1) if tau is None else numbers("tau", tau, "positive", lambda v: v > 0)
    return (problem.replace(T=None) if problem.T == STEADY else problem), times, steps


def _measuring_axes(problem: Problem, asked: Mapping[str, Any], regularised: bool) -> dict[str, np.ndarray]:
    axes = {"sensors": counts("sensors", asked.get("sensors", 0), _limits.SENSORS)}
    if "readings" in asked:  # only then, so that other sweeps keep their columns
        axes["readings"] = _readings(problem, asked["readings"], axes["sensors"])
    axes |= {
        "noise": numbers("noise", asked.get("noise", 0.0), "0 or more", lambda v: v >= 0),
        "seed": counts("seed", asked.get("seed", 0), 2**53),
        "penalty": words("penalty", asked.get("penalty", "h2"), PENALTIES),
    }
    for name in ("penalty", "rule", "alpha"):
        if name in asked and not regularised:
            raise InputError(f"the axis {name} is for the method regularised. Add that method.")
        if name in asked and problem.parts is not None:
            raise InputError(f"the axis {name} is for a field. Parts are fitted by plain least squares.")
    if "alpha" not in asked:
        return axes | {"rule": words("rule", asked.get("rule", "gcv"), RULES)}
    if "rule" in asked:
        raise InputError("alpha is what a rule chooses. Sweep alpha or the rule, not both.")
    return axes | {"alpha": numbers("alpha", asked["alpha"], "positive", lambda v: v > 0)}


def _readings(problem: Problem, raw: Any, sensors: np.ndarray) -> np.ndarray:
    readings = counts("readings", raw, _limits.READINGS)
    if not readings.all():
        raise InputError("readings must be 1 or more, not 0.")
    if readings.max() > 1 and (problem.weight is not None or problem.T == STEADY):
        raise InputError("a steady state or a weighted average is read once. Remove the axis readings.")
    nodes = (
        problem.domain.mass.shape[0]
        if isinstance(problem.domain, Matrices)
        else problem.domain.unknowns(problem.degree)
    )
    most = int(readings.max()) * int(np.where(sensors, sensors, nodes).max())
    if most > _limits.READINGS:
        raise InputError(f"sensors × readings reaches {most:,}, above the limit of {_limits.READINGS:,}. Use fewer.")
    return readings
