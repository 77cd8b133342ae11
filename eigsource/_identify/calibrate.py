"""`calibrate`: fit parameters to an experiment whose sources are all known."""

from collections.abc import Sequence
from typing import Any

from eigsource._errors import InputError
from eigsource._fit.data.measurements import Measurements, Values, as_measurements
from eigsource._fit.data.timing import Window, windowed
from eigsource._fit.map.kinds import known_map
from eigsource._identify.estimator import Estimator
from eigsource._identify.experiment import fit_options, set_up
from eigsource._identify.result import Result
from eigsource._identify.runs import fit_runs, with_all_parameters
from eigsource._problem.problem import Problem, as_problem


def calibrate(
    problem: Problem | Sequence[Problem],
    data: Values | Sequence[Values],
    fit: str | Sequence[str],
    *,
    noise: float | None = None,
    keep_outliers: bool = False,
    mesh_error: bool | None = None,
    basis: str = "auto",
    progress: bool = True,
    window: Window | None = None,
) -> Result:
    """Estimate the parameters that `fit` names, starting from their values in the problem.

    Nothing else is unknown: the problem's `source`, if it has one, and its loads are taken as they are. A parameter's
    `min` and `max` bound the search, and its `std` is its prior. The other arguments are those of `identify`.

    The estimates are in `Result.parameters`, and `Result.state` is the fitted u.

    Several runs are a list of problems and a list of their data. The same name is then the same parameter, and
    `Result.runs` has each one's misfit. The state and the predictions are those of the first.
    """
    problems, measurements = _runs(problem, data)
    if any(each.parts is not None or each.support is not None for each in problems):
        raise InputError(
            "calibrate takes every source as known, and this problem has an unknown one. Use identify with fit "
            "(--fit), or state the source under [loads]."
        )
    given = {"noise": noise, "keep_outliers": keep_outliers, "mesh_error": mesh_error, "progress": progress}
    options, *_ = (fit_options(each, fit, **given) for each in problems)
    if not options.guesses:
        raise InputError("calibrate needs the names of the parameters to fit, such as fit=['k0', 'mu'].")
    if len(problems) > 1:
        return fit_runs(problems, measurements, options, window, basis)
    return Estimator(set_up(problems[0], windowed(measurements[0], window), basis), options, known_map)._result()


def _runs(problems: Any, data: Any) -> tuple[list[Problem], list[Measurements]]:
    if not isinstance(problems, list | tuple):
        return [as_problem(problems)], [as_measurements(data)]
    if not problems or not isinstance(data, list | tuple) or len(data) != len(problems):
        raise InputError(f"there are {len(problems)} problem(s), so give a list of as many data, one for each run.")
    checked = [as_problem(each) for each in problems]
    return with_all_parameters(checked) if len(checked) > 1 else checked, [as_measurements(each) for each in data]
