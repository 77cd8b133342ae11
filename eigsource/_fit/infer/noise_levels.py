"""The noise of each kind of sensor, where temperatures and fluxes are fitted together and no sigma says how.

It is the estimate of variance components: a kind's squared residuals, over the degrees of freedom that the fit leaves
to it. The fit is then made again with these weights, until they settle.
"""

from dataclasses import replace

import numpy as np

from eigsource._fit.draws import signs
from eigsource._fit.infer.estimate import estimate
from eigsource._fit.infer.posterior import Posterior

_SETTLED = 1.1  # a factor on a weight's root. So small a change costs an estimate under 1% of its precision
_MOST_ROUNDS = 8
_VECTORS = 16  # random, for the degrees of freedom
_LEAST_SPARE = 2.0  # with fewer, the residuals say nothing of the noise
_LEAST_NOISE = 1e-6  # of the values' spread, which is above the map's own error


def weighed(fit: Posterior) -> Posterior:
    """It comes back as it is if there is nothing to weigh."""
    for _ in range(0 if fit.data.guessed is None else _MOST_ROUNDS):
        sigma = _shown(fit)
        if np.ptp(np.log(sigma / fit.data.sigma)) < np.log(_SETTLED):
            break
        fit = estimate(fit.map, replace(fit.data, sigma=sigma), fit.options)
    return fit


def _shown(fit: Posterior) -> np.ndarray:
    """The sigma that the residuals show."""
    data = fit.data
    assert data.sigma is not None and data.guessed is not None
    sigma, spare = data.sigma.copy(), _spare(fit)
    for kind in data.kinds(data.guessed):
        kept = kind & data.kept
        if spare[kept].sum() >= _LEAST_SPARE:
            noise = np.linalg.norm(fit.residuals[kept]) / np.sqrt(spare[kept].sum())
            sigma[kind] = max(noise, _LEAST_NOISE * data.values[kept].std()) or sigma[kind]
    return sigma


def _spare(fit: Posterior) -> np.ndarray:
    """1 less each reading's leverage, by Hutchinson's estimate. Only its sums are accurate."""
    spare = np.ones(len(fit.data))
    if fit.map.unknown.size:
        probes = signs(len(spare), _VECTORS)
        spare = (probes * fit.refit(probes)[1]).mean(axis=1)
    return spare - (fit.calibration.readings**2).sum(axis=1) if fit.calibration else spare
