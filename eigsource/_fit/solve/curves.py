"""How the misfit and the degrees of freedom of a fit change with alpha.

In the singular vectors of the problem, every alpha is diagonal: the fit keeps the share s²/(s² + alpha) of each
projection of the data, and leaves the rest, its *damping*, in the residual.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_ALPHAS = np.logspace(-20, 1, 421)  # 12% apart, over the largest squared singular value


class Evidence(NamedTuple):
    """−2 log marginal likelihood, an `alpha`, and the noise's `variance` there."""

    score: float
    alpha: float
    variance: float


class Plausible(NamedTuple):
    """The probability of each alpha given the data, the noise's mean variance there, and −2 log of the evidence."""

    score: float
    weights: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True, eq=False)
class Curves:
    """There are `count` readings, and `rest` is the part of their squared misfit that no source reaches.

    Where only some singular values are known, each stands for `multiplicity` of them, and the curves hold only
    `within` some alphas. What does not depend on the data is taken from the curves that these are `like`.
    """

    singular: np.ndarray
    projections: np.ndarray
    rest: float
    count: int
    multiplicity: np.ndarray | float = 1.0
    within: np.ndarray | None = None
    like: "Curves | None" = None

    @functools.cached_property
    def alphas(self) -> np.ndarray:
        return self.singular.max() ** 2 * _ALPHAS if self.within is None else self.within

    @functools.cached_property
    def damping(self) -> np.ndarray:
        """(alphas, singular values)."""
        return self.like.damping if self.like else self.alphas[:, None] / (self.singular**2 + self.alphas[:, None])

    @functools.cached_property
    def log_determinants(self) -> np.ndarray:
        """At each alpha, that of the data's covariance."""
        return self.like.log_determinants if self.like else -self.summed(np.log(self.damping))

    @functools.cached_property
    def reducible(self) -> np.ndarray:
        """At each alpha, the squared misfit less the `rest`."""
        return self.damping**2 @ self.projections**2

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Over all singular values, for `values` at the known ones."""
        return values @ np.broadcast_to(self.multiplicity, self.singular.shape)

    def freedom(self, alpha: float) -> float:
        """The effective number of modes."""
        return float(self.summed(self.singular**2 / (self.singular**2 + alpha)))

    def likeliest(self, variance: float | None = None) -> Evidence:
        """The noise has the given `variance`, or else the likeliest."""
        score, quadratic = self._likelihood(variance)
        best = np.argmin(score)
        return Evidence(score[best], self.alphas[best], variance or quadratic[best] / self.count)

    def plausible(self, variance: float | None = None) -> Plausible:
        """Before the data, each of the `alphas` is as likely as any other, and so is each factor on the noise."""
        score, quadratic = self._likelihood(variance)
        weights = np.exp((score.min() - score) / 2)
        spare = max(self.count - 3, 1)  # the source's free mean takes one, and the mean of 1/χ² two more
        variances = np.full(len(score), variance) if variance else quadratic / spare
        return Plausible(score.min() - 2 * np.log(weights.sum()), weights / weights.sum(), variances)

    def expected(self, variance: float | None = None) -> Evidence:
        """The alpha at which the prior's variance and the noise's are their means, given the data.

        Where the data resolve a mode or two, the likeliest prior is one that allows nothing else, but its mean does.
        """
        score, weights, variances = self.plausible(variance)
        noise = weights @ variances
        return Evidence(score, noise / (weights @ (variances / self.alphas)), noise)

    def _likelihood(self, variance: float | None) -> tuple[np.ndarray, np.ndarray]:
        """−2 log of it at each alpha, and the least value of the functional."""
        quadratic = self.damping @ self.projections**2 + self.rest + np.finfo(float).tiny
        fit = self.count * np.log(quadratic) if variance is None else quadratic / variance
        return fit + self.log_determinants, quadratic
