"""The default method's first question: whether the data are clean values at every node, which need no smoothing."""

from dataclasses import dataclass

import numpy as np

from eigsource._errors import AccuracyError, InputError
from eigsource._exact.exact import run_exact
from eigsource._exact.fixed_nodes import continued
from eigsource._exact.noise import Noise, estimate_noise
from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Posterior, Spread
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options

# Shares of the direct solution that are noise, by the two measures of `Noise`.
_CLEAN_SHARE, _CLEAN_BOUND = 2e-3, 0.05  # below both, no fit could do better
_NOISY_BOUND = 0.1  # above this, it is not worth comparing with a fit
_SURE = 4.0  # times that bound: no draw of the noise falls so far short of its usual share
_BLURRED = 3.0  # a fit that differs from it by this many times its noise has blurred the source
_NEGATIVE = 1e-4  # of its largest value: a solution that dips less below 0 counts as non-negative
_LEAST_ERROR = 1e-10  # relative; the accuracy of the bases


@dataclass(frozen=True, eq=False)
class _Inverse:
    """The direct method, as a linear function of the readings."""

    map: Map

    def refit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        system, readings = self.map.system, self.map.readings
        nodal = readings.sampling[readings.place].T @ (self.map.known[:, None] + values)
        sources = [continued(system, run_exact(system, self.map.case, u, "direct").direct)[0] for u in nodal.T]
        return np.transpose(sources), values

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.map.predict(coefficients, which)

    def influence(self, output: np.ndarray) -> np.ndarray:
        """Clean data were made by this very model, so nothing is said of its values."""
        return np.zeros(len(self.map.readings))

    def leverages(self) -> None:
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class Direct(Posterior):
    """The direct solution, with the noise that is `seen` in it, and its `doubt` at fixed walls."""

    seen: Noise
    doubt: np.ndarray

    @property
    def typical_noise(self) -> float:
        return self.seen.sigma

    @property
    def is_clean(self) -> bool:
        """Whether no fit could do better."""
        return self.seen.share < _CLEAN_SHARE and self.seen.bound < _CLEAN_BOUND

    def is_blurred_in(self, fit: Posterior) -> bool:
        norm, source = self.map.system.norm, self.coefficients
        return norm(fit.outputs.nodal - source) > _BLURRED * self.seen.bound * norm(source)

    def spread_for(self, variance: float | None) -> Spread:
        mass, source = self.map.system.operator.mass, self.coefficients
        rough = max(self.seen.share, _LEAST_ERROR) ** 2 * np.mean(source**2)
        # Noise from node to node averages out of the total, and the doubt at fixed walls need not.
        total = np.abs(mass @ self.doubt).sum() ** 2 + rough * mass.sum() ** 2 / len(source)
        return Spread(np.append(self.doubt**2 + rough, total), np.empty((len(source), 0)))


def surely_noisy(share: float) -> bool:
    """Whether data cannot pass for clean, if noise is known to make up about this `share` of the exact solution."""
    return share > _SURE * _NOISY_BOUND


def direct_solution(map: Map, data: Data, options: Options) -> Direct | None:
    """If the data are at every node, nothing says they are noisy, and they look clean."""
    system, case, problem = map.system, map.case, map.system.problem
    chosen = (data.sigma, options.noise, options.alpha, options.modes, problem.support, problem.parts)
    if options.guesses or options.rule == "lcurve" or any(value is not None for value in chosen):
        return None
    if not map.unknown.is_field:
        return None
    if (nodal := data.nodal) is None:
        return None
    try:
        run = run_exact(system, case, nodal, "direct")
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
    if map.unknown.has_edges:  # the direct solution is nodal
        map = map.on(system, map.unknown.make(system, False))
    return Direct(
        data=data,
        map=map,
        options=options,
        smoother=_Inverse(map),
        coefficients=source,
        residuals=data.values - (data.readings.sampling @ run.fitted)[data.readings.place],
        freedom=system.pencil.size,
        modes=system.pencil.size,
        alpha=0.0,
        rule="exact",
        seen=noise,
        doubt=doubt,
    )
