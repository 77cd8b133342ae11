"""`calibrate`: fit parameters to an experiment whose sources are all known."""

from collections.abc import Sequence

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Values, as_measurements
from eigsource._fit.map.kinds import known_map
from eigsource._identify.estimator import Estimator
from eigsource._identify.experiment import fit_options, set_up
from eigsource._identify.result import Result
from eigsource._problem.problem import Problem, as_problem


def calibrate(
    problem: Problem,
    data: Values,
    fit: str | Sequence[str],
    *,
    noise: float | None = None,
    keep_outliers: bool = False,
    mesh_error: bool | None = None,
    basis: str = "auto",
    progress: bool = True,
) -> Result:
    """Estimate the parameters that `fit` names, starting from their values in the problem.

    Nothing else is unknown: the problem's `source`, if it has one, and its loads are taken as they are. A parameter's
    `min` and `max` bound the search, and its `std` is its prior. The other arguments are those of `identify`.

    The estimates are in `Result.parameters`, and `Result.state` is the fitted u.
    """
    problem = as_problem(problem)
    if problem.parts is not None or problem.support is not None:
        raise InputError(
            "calibrate takes every source as known, and this problem has an unknown one. Use identify with fit "
            "(--fit), or state the source under [loads]."
        )
    given = {"noise": noise, "keep_outliers": keep_outliers, "mesh_error": mesh_error, "progress": progress}
    options = fit_options(problem, fit, **given)
    if not options.guesses:
        raise InputError("calibrate needs the names of the parameters to fit, such as fit=['k0', 'mu'].")
    return Estimator(set_up(problem, as_measurements(data), basis), options, known_map)._result()
