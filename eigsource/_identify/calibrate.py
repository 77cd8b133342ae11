"""`calibrate`: fit parameters to an experiment whose sources are all known."""

from typing import Any

from eigsource._errors import InputError
from eigsource._fit.data.placement import placed
from eigsource._fit.infer.regularised import check_data, regularise
from eigsource._fit.options import Options
from eigsource._identify.fit_result import fit_result
from eigsource._identify.preparation import fitted_names, prepared
from eigsource._identify.result import Result
from eigsource._problem.problem import Problem, as_problem


def calibrate(
    problem: Problem,
    data: Any,
    fit: Any,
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
    names = fitted_names(problem, fit)
    if not names:
        raise InputError("calibrate needs the names of the parameters to fit, such as fit=['k0', 'mu'].")
    options = Options.checked(
        noise=noise, keep_outliers=keep_outliers, mesh_error=mesh_error, progress=progress, sources_known=True
    )
    experiment = prepared(problem, data, basis)
    system, case, measurements, _ = experiment
    usable = placed(measurements, system.layout, len(system.start))
    check_data(system, usable, options)
    if len(usable) < len(names) + (usable.sigma is None and noise is None):
        raise InputError(
            f"{len(usable)} value(s) cannot give {len(names)} parameter(s) and the noise. Add readings, or fit fewer."
        )
    return experiment.announced(fit_result(regularise(system, case, usable, options, names)))
