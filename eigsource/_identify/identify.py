"""`identify`: check the arguments, run the method, and warn of what the user should know of the answer."""

from collections.abc import Sequence
from typing import Any

from eigsource import _limits
from eigsource._errors import InputError, choice, positive, whole
from eigsource._exact.exact import TOLERANCE, run_exact
from eigsource._exact.methods import LEAST_SQUARES, OF_THE_PAPER
from eigsource._exact.modal_solve import ITERATIONS, METHODS
from eigsource._fem.assembly import nodal
from eigsource._fit.data.measurements import Values, as_measurements
from eigsource._fit.data.placement import at_nodes
from eigsource._fit.data.timing import Window, final_rows, windowed
from eigsource._identify.estimator import Estimator
from eigsource._identify.exact_result import exact_result
from eigsource._identify.experiment import fit_options, set_up
from eigsource._identify.result import Result
from eigsource._problem.forms import NodalField
from eigsource._problem.problem import Problem, as_problem, scope_of, seeks_initial


def identify(
    problem: Problem,
    data: Values,
    method: str = "regularised",
    *,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: NodalField | None = None,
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
) -> Result:
    """Recover the source from `data`: `Measurements`, a `Field`, or an array with one value a node.

    "regularised" takes noisy values at any points and times, and needs no options. It looks for the problem's
    `parts`, or for a field on its `support`. A part whose beta is "unknown" gets its course in `Result.signals`.
    An initial state that is "unknown" is sought beside the parts, or else in place of the source: `Result.initial`.
        noise: the data's standard deviation, if known. It selects the discrepancy rule.
        alpha, rule: the penalty's weight, or how to choose it: "gcv", "discrepancy" or "lcurve".
        penalty: "l2", "h1", "h2" (the default), or "tv" for a source with edges.
        nonnegative: keep f ≥ 0.
        modes: write f in so many modes of the Laplacian; by default it has the mesh's full resolution.
        fit: the names of parameters to estimate too, starting from their values in the problem.
        keep_outliers: use every value. By default gross outliers are left out, and named in a warning.
        mesh_error: whether to solve once more on a finer mesh, for the error bars; by default if that is quick.
        progress: show a bar for a step that takes long.
        window: use only the readings from the first of these two times to the second. The model starts at t = 0.

    "direct", "source" and "derivative" need exact values at every node. The last two iterate.
        iterations: how many times; with a tolerance, at most.
        tolerance: on the L2 distance to the fixed point, relative to it; 1e-10 if neither is given.
        start: the first iterate φ⁰ as a number, formula, callable or nodal array; by default Aψ.

    "landweber" and "cgls" iterate from 0, and need a value at every node.
        noise: the data's standard deviation. They stop once the residual is down to it.
        iterations: how many times; with a noise, at most.

    An iteration that stalls, diverges or misses its tolerance warns, and says so in `Result.status`.
    """
    problem, method = as_problem(problem), choice("method", method, METHODS)
    fitting = {"noise": noise, "alpha": alpha, "rule": rule, "penalty": penalty, "modes": modes}
    fitting |= {"nonnegative": nonnegative or None, "keep_outliers": keep_outliers or None, "mesh_error": mesh_error}
    _check_owners(method, {**fitting, "noise": None, "fit": fit, "window": window}, ("regularised",))
    _check_owners(method, {"noise": noise}, ("regularised", *LEAST_SQUARES))
    _check_owners(method, {"iterations": iterations}, ITERATIONS)
    _check_owners(method, {"tolerance": tolerance, "start": start}, tuple(OF_THE_PAPER))
    if method == "regularised":
        options = fit_options(problem, fit, **fitting, progress=progress)
        return Estimator(set_up(problem, windowed(as_measurements(data), window), basis), options)._result()
    if seeks_initial(problem):
        raise InputError(f'the method {method} needs the initial state. For initial = "unknown", use regularised.')
    if problem.support is not None or problem.parts is not None:
        raise InputError(f"the method {method} recovers f at every node. For a support or parts, use regularised.")
    if noise is not None:
        noise = positive("noise", noise)
    elif method in LEAST_SQUARES and iterations is None:
        raise InputError(f"the method {method} regularises by stopping early. Give noise, or a number of iterations.")
    if iterations is not None:
        iterations = whole("iterations", iterations, 0, _limits.ITERATIONS)
    if tolerance is not None or (iterations is None and noise is None):
        tolerance = TOLERANCE if tolerance is None else positive("tolerance", tolerance)
    experiment = set_up(problem, as_measurements(data), basis)
    system, case, measurements = experiment.system, experiment.case, experiment.measurements
    if not system.is_nodal:
        raise InputError(
            f"the method {method} needs the data of every unknown, and those of a lump, or of a contact with no "
            "resistance, are no nodal values. Use the method regularised."
        )
    if start is not None:
        start = nodal(problem, scope_of(problem).in_space(start, "start", nodal=True), "start")
    values = at_nodes(final_rows(measurements, system.problem.T), system.layout, len(system.start))
    run = run_exact(system, case, values, method, iterations=iterations, tolerance=tolerance, start=start, noise=noise)
    return experiment.announced(exact_result(run, case, values, method, tolerance, noise))


def _check_owners(method: str, given: dict[str, Any], owners: tuple[str, ...]) -> None:
    for name, value in given.items():
        if value is not None and method not in owners:
            raise InputError(f"{name} is for the method {' or '.join(owners)}, not {method}.")
