"""From what the user asks of a sweep to its plan: each axis is checked, and takes its place in the order."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._errors import InputError, choice, unknown, whole
from eigsource._exact.methods import LEAST_SQUARES
from eigsource._exact.modal_solve import ITERATIONS
from eigsource._fem.assembly import field_parameters, operator_parameters
from eigsource._fem.nested import data_problem, on_mesh
from eigsource._fit.options import PENALTIES, RULES
from eigsource._mesh.mesh import MOST_REFINEMENTS, refined
from eigsource._problem.loads_and_parts import UNKNOWN
from eigsource._problem.matrices import Matrices
from eigsource._problem.problem import STEADY, Problem, as_problem, require_initial, starts_steady
from eigsource._sweeps.plan.axes import counts, methods, numbers, words
from eigsource._sweeps.plan.grid import MEASURING, OF_MESH, OF_TIME, PARAMETER, Plan, is_uniform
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
    require_initial(problem, "a sweep")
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
    measuring = not asked.keys().isdisjoint(MEASURING)
    names, generators = methods(asked.get("method", "regularised" if measuring else "source"))
    swept = {name: numbers(name, values) for name, values in parameters.items()}
    if new := {name: float(values[0]) for name, values in swept.items() if name not in problem.parameters}:
        if all(method in LEAST_SQUARES.values() for method in generators.values()):
            raise unknown("parameter", next(iter(new)), problem.parameters)
        problem = problem.replace(parameters=new)  # for the user's own methods
    problem, times, steps = _time_axes(problem, asked)
    problem, of_time = _scheme_axes(problem, asked, steps)
    inner = {**of_time, "T": times}
    if "c" in asked:
        inner["c"] = numbers("c", asked["c"], "0 or more", lambda v: v >= 0)
        check_magnitude(np.append(inner["c"], 1.0), "c")
        problem = problem.replace(c=0.0)
    inner["tau"] = steps
    longest, finest = times.max(), finest_step(problem, steps.min())
    check_steps(problem, longest, finest)
    if measuring or "regularised" in names:
        inner |= _measuring_axes(problem, asked, "regularised" in names)

    of_mesh, meshes = _mesh_axes(problem, asked)
    of_operator, of_fields = operator_parameters(problem), field_parameters(problem)
    levels: list[dict[str, np.ndarray]] = [of_mesh, {}, {}]
    for name in problem.parameters:
        if name in swept:
            levels[0 if name in of_operator else 1 if name in of_fields else 2][PARAMETER + name] = swept[name]
    # c M is no multiple of C with lumps or a varying capacity, and a steady start is another state for each c.
    if "c" in inner and (problem.lumps or not is_uniform(problem.capacity) or starts_steady(problem)):
        levels[0]["c"] = inner.pop("c")
    axes = {**levels[0], **levels[1], "method": names, **levels[2], **inner}

    if iterations is None:
        iterations = 10 if generators or any(name in ITERATIONS for name in names) else 0
    iterations = whole("iterations", iterations, 0, _limits.ITERATIONS)
    per_case = iterations + 1 if history else 1
    rows = per_case * math.prod(len(values) for values in axes.values())
    if rows > most_rows:
        remedy = "a store (--store, or store= with collect=False)" if rows <= _limits.STORED_ROWS else "shorter axes"
        raise InputError(f"the sweep has {rows:,} rows, above the limit of {most_rows:,}. Use {remedy}.")
    chunk_cases = _CHUNK_ROWS // per_case
    if takes_every_step(problem):
        taken = step_count(longest, finest) if finest else 0
        chunk_cases = min(chunk_cases, int(_CHUNK_STEPS / (taken + _CASE_STEPS)))
    # The cases of one seed share a basis, if a chunk has them together.
    each_is_a_draw = all(len(values) == 1 for name, values in (levels[2] | inner).items() if name != "seed")
    if "regularised" in names or problem.synthetic_refine is not None or ("noise" in axes and each_is_a_draw):
        chunk_cases = min(chunk_cases, _CHUNK_DRAWS)
    options = (iterations, bool(history), bool(max_norm), choice("basis", basis, KINDS))
    return Plan(problem, axes, len(levels[0]), *options, max(chunk_cases, 1), generators, meshes)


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


def _scheme_axes(
    problem: Problem, asked: Mapping[str, Any], steps: np.ndarray
) -> tuple[Problem, dict[str, np.ndarray]]:
    """The axes order and theta, if they are asked for, and the problem with the lowest value of each."""
    axes = {name: numbers(name, asked[name]) for name in OF_TIME if name in asked}
    if not axes:
        return problem, axes
    if problem.T == STEADY:
        raise InputError(f"a steady state has no {next(iter(axes))}. Remove that axis, or give T a time.")
    if "theta" in axes and not steps.any():
        raise InputError("theta is the scheme of the steps, and none are taken. Give tau, or remove the axis theta.")
    problem.replace(**{name: values.max() for name, values in axes.items()})  # which checks the other end
    return problem.replace(**{name: values.min() for name, values in axes.items()}), axes


def _mesh_axes(
    problem: Problem, asked: Mapping[str, Any]
) -> tuple[dict[str, np.ndarray], dict[tuple[int, int], Problem]]:
    """The axes refine and degree, if they are asked for, and the problem for each pair of their values."""
    axes = {name: counts(name, asked[name], MOST_REFINEMENTS) for name in OF_MESH if name in asked}
    if axes and isinstance(problem.domain, Matrices):
        raise InputError(f"the axis {next(iter(axes))} needs a mesh, and this problem has only matrices. Remove it.")
    degrees = sorted({whole("degree", degree, 1, 2) for degree in axes.get("degree", [problem.degree])})
    meshes: dict[tuple[int, int], Problem] = {}
    for refine in np.unique(axes.get("refine", 0))[::-1].tolist():  # the finest first, as it may be past the limit
        mesh = refined(problem.domain, refine, degrees[-1]) if refine else problem.domain
        meshes |= {(refine, degree): on_mesh(problem, mesh, degree) for degree in degrees}
    data_problem(meshes[max(meshes)])  # and so may the mesh that makes the data
    return axes, meshes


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
    if readings.max() > 1 and problem.synthetic_refine is not None:
        raise InputError("synthetic.refine makes data at the time T only. Remove it, or the axis readings.")
    nodes = (
        problem.domain.mass.shape[0]
        if isinstance(problem.domain, Matrices)
        else problem.domain.unknowns(problem.degree)
    )
    most = int(readings.max()) * int(np.where(sensors, sensors, nodes).max())
    if most > _limits.READINGS:
        raise InputError(f"sensors × readings reaches {most:,}, above the limit of {_limits.READINGS:,}. Use fewer.")
    return readings
