"""The regularised fit of a source f to values ψ[i] at any points, with weights w[i] ∝ 1/σ[i]² of mean 1:

    minimise  mean(w (u[i] − ψ[i])²) / g²  +  alpha · penalty(f).

g is the response to a unit source. The penalty is the mean square of f (L2), or of its first or second
derivatives (H1, H2) with lengths measured against the domain's. So alpha has no units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from eigsource import _limits
from eigsource._errors import AccuracyError, InputError, choice, positive, whole
from eigsource._exact.exact import run_exact
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.noise import Noise, estimate_noise
from eigsource._fit.measurements import Placed
from eigsource._fit.source_modes import Model, SourceModes
from eigsource._fit.tikhonov import RULES, Reduced, Tikhonov, rank_factor
from eigsource._fit.uncertainty import standard_deviation
from eigsource._model.system import System
from eigsource._problem.values import point_text

PENALTIES = {"l2": 0, "h1": 1, "h2": 2}
_FIRST_MODES = 128
_RESOLVED = 0.1  # more modes are needed if the data resolve this much of the highest tenth
_LIMITED = (
    "the number of modes ({}) limits the result, not the noise: the data hold finer detail. "
    "Raise modes (--modes) to resolve it."
)
_MISFIT = (
    "the misfit is {:.3g} times the stated noise. Either the noise is larger, or the model (k, c, boundaries, "
    "initial state, time) does not describe these data."
)


@dataclass(frozen=True)
class Options:
    """What the user chose; None leaves it to the data."""

    noise: float | None = None
    alpha: float | None = None
    rule: str | None = None
    penalty: str = "h2"
    nonnegative: bool = False
    modes: int | None = None

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        checks: dict[str, Callable[[str, Any], Any]] = {
            "noise": positive,
            "alpha": positive,
            "rule": lambda name, value: choice(name, str(value).lower().replace("l-c", "lc"), RULES),
            "penalty": lambda name, value: choice(name, str(value).lower(), PENALTIES),
            "nonnegative": lambda _, value: bool(value),
            "modes": lambda name, value: whole(name, value, 2, _limits.FIT_MODES),
        }
        options = cls(**{name: checks[name](name, value) for name, value in given.items() if value is not None})
        if options.alpha is not None and options.rule is not None:
            raise InputError("alpha is what a rule chooses. Give alpha or a rule, not both.")
        return options


@dataclass(frozen=True, eq=False)
class Fit:
    """A nodal source, and what it predicts at the points. `rule` is "exact" if no smoothing was needed."""

    source: np.ndarray
    fitted: np.ndarray
    std: Callable[[], np.ndarray]
    rule: str
    alpha: float
    noise: float
    modes: int
    effective_modes: float
    warnings: tuple[str, ...] = ()

    def errors(self, system: System) -> tuple[float, float, float]:
        """ε∞, ε₂ and the relative ε₂ against the problem's source; NaN if it has none."""
        if system.nodal_source is None:
            return np.nan, np.nan, np.nan
        error = self.source - system.nodal_source
        eps_2 = system.norm(error)
        return float(np.abs(error).max()), eps_2, eps_2 / (system.norm(system.nodal_source) or np.nan)


def regularise(model: Model, data: Placed, options: Options) -> Fit:
    if len(data.values) < 4:
        raise InputError(f"the regularised fit needs 4 or more values in the domain, and has {len(data.values)}.")
    if data.sigma is not None and options.noise is not None:
        raise InputError("the data have a sigma for each point, and noise is given too. Keep one of them.")
    if options.rule == "discrepancy" and data.sigma is None and options.noise is None:
        raise InputError("the discrepancy rule needs the noise level. Give noise (--noise), or a sigma column.")
    exact = _exact(model, data, options)
    if exact is None:
        return _fitted(model, data, options)
    candidate, noise = exact
    if noise.share < 2e-3 and noise.bound < 0.05:
        return candidate
    # Keep the exact solution if the fit differs from it by far more than its noise: that is blurring.
    fit, norm = _fitted(model, data, options), model.system.norm
    return candidate if norm(fit.source - candidate.source) > 3 * noise.bound * norm(candidate.source) else fit


def _exact(model: Model, data: Placed, options: Options) -> tuple[Fit, Noise] | None:
    """The direct solution, if the data are at every node, nothing says they are noisy, and they look clean."""
    chosen = (data.sigma, options.noise, options.alpha, options.modes)
    if data.nodal is None or options.rule == "lcurve" or any(value is not None for value in chosen):
        return None
    system = model.system
    try:
        run = run_exact(system, model.case, data.nodal, "direct")
    except (InputError, AccuracyError):  # this beta leaves the exact solution undetermined
        return None
    source, doubt = continued(system, run.direct)
    noise = estimate_noise(system, model.case, source)
    if not noise.bound < 0.1 or np.isnan(noise.sigma):
        return None
    if options.nonnegative:
        if source.min() < -1e-4 * np.abs(source).max():
            return None
        source = np.maximum(source, 0.0)
    std = np.hypot(doubt, max(noise.share, 1e-10) * np.sqrt(np.mean(source**2)))
    size = system.pencil.size
    return Fit(source, data.matrix @ run.fitted, lambda: std, "exact", 0.0, noise.sigma, size, size), noise


def _fitted(model: Model, data: Placed, options: Options) -> Fit:
    weights = np.ones(len(data.values)) if data.sigma is None else (data.sigma.min() / data.sigma) ** 2
    weights /= weights.mean()
    # The noise of a point of weight 1.
    stated = options.noise if data.sigma is None else float(data.sigma[0] * np.sqrt(weights[0]))
    rule = "given" if options.alpha else options.rule or ("discrepancy" if options.noise else "gcv")
    unforced = data.matrix @ model.unforced
    size = len(model.unforced)
    most = min(options.modes or (1024 if size <= 4_000 else 512 if size <= 50_000 else 256), size)
    count = min(options.modes or _FIRST_MODES, most)
    while True:
        modes = model.modes(count)
        unit = np.sqrt(len(weights)) * modes.strength
        reduced = _reduced(modes, data.matrix, weights / unit**2, data.values - unforced)
        family = Tikhonov(reduced, modes.prior(PENALTIES[options.penalty]))
        if rule == "discrepancy":
            alpha = family.discrepancy(((stated or 0.0) / unit) ** 2)
        else:
            alpha = options.alpha or (family.lcurve() if rule == "lcurve" else family.gcv())
        inverse = family.inverse(alpha)
        resolution = np.einsum("jr,rj->j", inverse, reduced.matrix)
        limited = count < size and resolution[-(count // 10 + 1) :].mean() > _RESOLVED
        if not limited or count == most:
            break
        count = min(2 * count, most)

    coefficients = family.nonnegative(alpha, modes.shapes) if options.nonnegative else inverse @ reduced.right
    source = np.maximum(coefficients @ modes.shapes, 0.0 if options.nonnegative else -np.inf)
    fitted = unforced + data.matrix @ (coefficients @ modes.responses)
    freedom, squares = family.freedom(alpha), float(weights @ (data.values - fitted) ** 2)
    noise = np.sqrt(squares / max(len(weights) - freedom, 1.0))
    warnings = (
        [_LIMITED.format(count)] if limited else _outliers(data, np.sqrt(weights) * (data.values - fitted), noise)
    )
    if stated and noise > stated * (1.5 + 2 / np.sqrt(len(weights))):
        warnings.append(_MISFIT.format(noise / stated))
        stated = None
    variance = (stated / unit) ** 2 if stated else None

    def std() -> np.ndarray:
        return standard_deviation(model.system, modes, reduced, source, variance)

    typical = float(noise * np.sqrt(np.mean(1 / weights)))
    return Fit(source, fitted, std, rule, alpha, typical, count, freedom, tuple(warnings))


def _outliers(data: Placed, residuals: np.ndarray, noise: float) -> list[str]:
    """A warning, if some weighted residuals are far beyond any Gaussian noise."""
    far, worst = np.abs(residuals) > 10 * noise, int(np.argmax(np.abs(residuals)))
    if not far.any() or noise < 1e-3 * np.std(data.values):  # in clean data, what is left is the mesh's error
        return []
    return [
        f"{far.sum():,} value(s) miss the fit by over 10 times the noise and may distort the source, the worst at "
        f"{point_text(data.points[worst]) or f'index {worst}'}. Remove outliers and background pixels, or give "
        "each value its sigma."
    ]


def _reduced(modes: SourceModes, matrix: sp.csr_array, weights: np.ndarray, values: np.ndarray) -> Reduced:
    """The weighted least-squares problem, at a cost that hardly grows with the number of points."""
    responses = modes.responses
    if len(values) < responses.shape[1]:
        seen = matrix @ responses.T
        gram = seen.T @ (weights[:, None] * seen)
    else:
        gram = responses @ ((matrix.T @ (matrix * weights[:, None])) @ responses.T)
    if not np.diag(gram).max() * responses.shape[1] > 1e-20:
        raise InputError("the source has no effect at these points. Measure away from fixed-value boundaries.")
    factor, inverse = rank_factor(gram)
    right = inverse.T @ (responses @ (matrix.T @ (weights * values)))
    rest = weights @ (values - matrix @ (inverse @ right @ responses)) ** 2
    return Reduced(factor, right, float(rest), len(values))
