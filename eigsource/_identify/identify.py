"""`identify`: check the arguments, run the method, and say what the user should know of the answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from eigsource import _limits
from eigsource._basis.choice import KINDS
from eigsource._basis.pencil import EPS
from eigsource._errors import InputError, choice, positive, warn, whole
from eigsource._exact.exact import TOLERANCE, Run, run_exact
from eigsource._exact.factors import DIVERGED, STALLED, Factors, contraction, diverges, stalls
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.modal_solve import ITERATIONS, METHODS
from eigsource._exact.noise import estimate_noise
from eigsource._fem.assembly import nodal
from eigsource._fit.measurements import Measurements, as_measurements, at_nodes, placed
from eigsource._fit.regularised import Options, regularise
from eigsource._fit.source_modes import Model
from eigsource._identify.result import Result
from eigsource._model.cases import Cases
from eigsource._model.system import System
from eigsource._problem.problem import Problem, as_problem
from eigsource._problem.values import COORDINATES, as_value


def identify(
    problem: Problem,
    data: Any,
    method: str = "regularised",
    *,
    iterations: int | None = None,
    tolerance: float | None = None,
    start: Any = None,
    noise: float | None = None,
    alpha: float | None = None,
    rule: str | None = None,
    penalty: str | None = None,
    nonnegative: bool = False,
    modes: int | None = None,
    basis: str = "auto",
) -> Result:
    """Recover the source from `data`: `Measurements`, a `Field`, or an array with one value a node.

    "regularised" takes noisy values at any points, and needs no options.
        noise: the data's standard deviation, if known. It selects the discrepancy rule.
        alpha, rule: the penalty's weight, or how to choose it: "gcv", "discrepancy" or "lcurve".
        penalty: "l2", "h1" or "h2" (the default).
        nonnegative: keep f ≥ 0.
        modes: how many modes f has; by default as many as the data resolve.

    "direct", "source" and "derivative" need exact values at every node. The last two iterate.
        iterations: how many times; with a tolerance, at most.
        tolerance: on the L2 distance to the fixed point, relative to it; 1e-10 if neither is given.
        start: the first iterate φ⁰ as a number, formula, callable or nodal array; by default Aψ.

    An iteration that stalls, diverges or misses its tolerance warns, and says so in `Result.status`.
    """
    problem, method = as_problem(problem), choice("method", method, METHODS)
    fitting = {"noise": noise, "alpha": alpha, "rule": rule, "penalty": penalty, "modes": modes}
    fitting["nonnegative"] = nonnegative or None
    iterating = {"iterations": iterations, "tolerance": tolerance, "start": start}
    for given, owners in ((fitting, ("regularised",)), (iterating, ITERATIONS)):
        for name, value in given.items():
            if value is not None and method not in owners:
                raise InputError(f"{name} is for the method {' or '.join(owners)}, not {method}.")
    options, measurements = Options.checked(**fitting), as_measurements(data)
    if iterations is not None:
        iterations = whole("iterations", iterations, 0, _limits.ITERATIONS)
    if tolerance is not None or iterations is None:
        tolerance = TOLERANCE if tolerance is None else positive("tolerance", tolerance)

    system = System.of(problem, choice("basis", basis, KINDS))
    case = Cases.single(system)
    for _, reason in case.faults():
        raise InputError(reason)
    pulses = [message for _, message in case.pulses()]
    for message in pulses:  # at once, since a missed pulse may be why the method fails
        warn(message)
    if method == "regularised":
        result = _regularised(system, case, measurements, options)
    else:
        if start is not None:
            leading = COORDINATES[: getattr(problem.domain, "dimension", 0)]
            start = nodal(problem, as_value(start, "start", leading, problem.parameters), "start")
        values = at_nodes(measurements, system.layout, len(system.lift))
        run = run_exact(system, case, values, method, iterations=iterations, tolerance=tolerance, start=start)
        result = _exact(run, case, values, method, tolerance)
    for message in result.warnings:
        warn(message)
    return replace(result, warnings=(*pulses, *result.warnings))


def _regularised(system: System, case: Cases, measurements: Measurements, options: Options) -> Result:
    data = placed(measurements, system.layout, len(system.lift))
    fit = regularise(Model(system, case), data, options)
    eps_inf, eps_2, relative = fit.errors(system)
    history = {"eps_inf": eps_inf, "eps_2": eps_2, "distance": 0.0, "rate": np.nan}
    return Result(
        source=system.field(fit.source, "f"),
        std=system.field(fit.std(), "f_std"),
        method="regularised",
        status="converged",
        points=data.points,
        values=data.values,
        residuals=data.values - fit.fitted,
        eps_2_relative=relative,
        rule=fit.rule,
        alpha=float(fit.alpha),
        noise=fit.noise,
        modes=fit.modes,
        effective_modes=fit.effective_modes,
        warnings=fit.warnings,
        _history={name: np.array([value]) for name, value in history.items()},
        **_rates(case, contraction(case, system.spectrum)),
    )


def _exact(run: Run, case: Cases, values: np.ndarray, method: str, tolerance: float | None) -> Result:
    system, rho_sharp, distance = run.system, run.factors.rho_sharp[0], run.distances[-1]
    status = "converged"
    warnings: list[str] = []
    if method in ITERATIONS and (stalls(rho_sharp) or diverges(rho_sharp)):
        status, warnings = ("stalled", [STALLED]) if stalls(rho_sharp) else ("diverged", [DIVERGED])
    elif method in ITERATIONS and not run.converged:
        status = "unconverged"
        if tolerance is not None:
            warnings = [
                f"the iteration did not converge: it is {distance:.2g} from its fixed point, and the tolerance "
                f"is {tolerance:g}. Allow more iterations or a wider tolerance, or use the method direct."
            ]
    source = system.field(run.nodal(-1), "f")
    eps_inf, eps_2, relative = run.errors()
    return Result(
        source=source,
        method=method,
        status=status,
        points=source.points,
        values=values,
        residuals=values - run.fitted,
        eps_2_relative=float(relative[-1]),
        modes=len(run.modes),
        warnings=(*warnings, *_doubts(run, case, values)),
        _history={"eps_inf": eps_inf, "eps_2": eps_2, "distance": run.distances, "rate": run.rates},
        _iterate=run.nodal,
        _fixed=len(values) - len(system.free),
        **_rates(case, run.factors),
    )


def _doubts(run: Run, case: Cases, values: np.ndarray) -> list[str]:
    """What makes an exact solution misleading, however well it was computed."""
    system, doubts = run.system, []
    noise = estimate_noise(system, case, continued(system, run.direct)[0])
    if noise.spoils:
        doubts.append(
            "the data look noisy or rounded, and the exact methods amplify that: about "
            f"{min(max(noise.share, noise.bound), 1):.0%} of this source is noise. Use the method regularised."
        )
    elif (rounding := _rounding(run, case, values)) > 1e-5:
        doubts.append(
            f"the source changes the data so little that their last digits may move it by {rounding:.0e} of its "
            "size. Subtract any large constant from u, avoid tiny cells, or use the method regularised."
        )
    mismatch = np.delete(np.abs(values - system.lift), system.free).max(initial=0.0)
    if mismatch > 1e-3 * np.ptp(values) + 1e-12 * np.abs(values).max():
        doubts.append(f"the data differ from the fixed boundary values by up to {mismatch:.3g}. Check those values.")
    return doubts


def _rounding(run: Run, case: Cases, values: np.ndarray) -> float:
    """The data's rounding error as the highest mode amplifies it, relative to the source."""
    pencil = run.system.pencil
    gain = abs(case.response(np.array([pencil.top])).gain[0, 0])
    return EPS * run.system.norm(values) / (gain * pencil.norm(run.direct) or np.nan)


def _rates(case: Cases, factors: Factors) -> dict[str, Any]:
    return {"tau": float(case.tau_used[0])} | {k: float(v[0]) for k, v in factors._asdict().items()}
