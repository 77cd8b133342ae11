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
    """−2 log marginal likelihood, at the `alpha` where it is least, and the noise's `variance` there."""

    score: float
    alpha: float
    variance: float


@dataclass(frozen=True, eq=False)
class Curves:
    """There are `count` readings, and `rest` is the part of their squared misfit that no source reaches.

    Where only some singular values are known, each stands for `multiplicity` of them, and the curves hold only
    `within` some alphas.
    """

    singular: np.ndarray
    projections: np.ndarray
    rest: float
    count: int
    multiplicity: np.ndarray | float = 1.0
    within: np.ndarray | None = None

    @functools.cached_property
    def alphas(self) -> np.ndarray:
        return self.singular.max() ** 2 * _ALPHAS if self.within is None else self.within

    @functools.cached_property
    def damping(self) -> np.ndarray:
        """(alphas, singular values)."""
        return self.alphas[:, None] / (self.singular**2 + self.alphas[:, None])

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
        quadratic = self.damping @ self.projections**2 + self.rest + np.finfo(float).tiny
        fit = self.count * np.log(quadratic) if variance is None else quadratic / variance
        score = fit - self.summed(np.log(self.damping))
        best = np.argmin(score)
        return Evidence(score[best], self.alphas[best], variance or quadratic[best] / self.count)
