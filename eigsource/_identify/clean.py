"""The default method's first question: whether the data are clean values at every node, which need no smoothing."""

from collections.abc import Sequence

import numpy as np

from eigsource._errors import AccuracyError, InputError
from eigsource._exact.exact import run_exact
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.noise import Noise, estimate_noise
from eigsource._fit.data.placement import Placed
from eigsource._fit.infer.regularised import Fit, check_data, regularise
from eigsource._fit.map.unknown import Outputs
from eigsource._fit.options import Options
from eigsource._model.cases import Cases
from eigsource._model.system import System

# Shares of the direct solution that are noise, by the two measures of `Noise`.
_CLEAN_SHARE, _CLEAN_BOUND = 2e-3, 0.05  # below both, no fit could do better
_NOISY_BOUND = 0.1  # above this, it is not worth comparing with a fit
_BLURRED = 3.0  # a fit that differs from it by this many times its noise has blurred the source
_NEGATIVE = 1e-4  # of its largest value: a solution that dips less below 0 counts as non-negative
_LEAST_ERROR = 1e-10  # relative; the accuracy of the bases


def best_fit(system: System, case: Cases, data: Placed, options: Options, names: Sequence[str] = ()) -> Fit:
    """The direct solution if the data look clean, and otherwise the regularised fit."""
    check_data(system, data, options)
    exact = None if names else _exact(system, case, data, options)
    if exact is None:
        return regularise(system, case, data, options, names)
    candidate, noise = exact
    if noise.share < _CLEAN_SHARE and noise.bound < _CLEAN_BOUND:
        return candidate
    fit, source = regularise(system, case, data, options), candidate.outputs.nodal
    is_blurred = system.norm(fit.outputs.nodal - source) > _BLURRED * noise.bound * system.norm(source)
    return candidate if is_blurred else fit


def _exact(system: System, case: Cases, data: Placed, options: Options) -> tuple[Fit, Noise] | None:
    """The direct solution, if the data are at every node, nothing says they are noisy, and they look clean."""
    problem = system.problem
    chosen = (data.sigma, options.noise, options.alpha, options.modes, problem.support, problem.parts)
    if data.nodal is None or options.rule == "lcurve" or any(value is not None for value in chosen):
        return None
    try:
        run = run_exact(system, case, data.nodal, "direct")
    except (InputError, AccuracyError):  # this beta leaves the exact solution undetermined
        return None
    source, doubt = continued(system, run.direct)
    noise = estimate_noise(system, case, source)
    if not noise.bound < _NOISY_BOUND or np.isnan(noise.sigma):
        return None
    if options.nonnegative:
        if source.min() < -_NEGATIVE * np.abs(source).max():
            return None
        source = np.maximum(source, 0.0)
    mass, none = system.operator.mass, np.empty(0)
    rough = max(noise.share, _LEAST_ERROR) * np.sqrt(np.mean(source**2))
    # Noise from node to node averages out of the total, and the doubt at fixed walls need not.
    total_std = np.hypot(np.abs(mass @ doubt).sum(), rough * mass.sum() / np.sqrt(len(source)))
    fit = Fit(
        system=system,
        outputs=Outputs(source, float((mass @ source).sum()), none, none),
        std=lambda: (Outputs(np.hypot(doubt, rough), float(total_std), none, none), none),
        load=mass @ source,
        residuals=data.values - (data.readings.sampling @ run.fitted)[data.readings.place],
        kept=np.ones(len(data.values), bool),
        rule="exact",
        alpha=0.0,
        noise=noise.sigma,
        modes=system.pencil.size,
        effective_modes=system.pencil.size,
    )
    return fit, noise
