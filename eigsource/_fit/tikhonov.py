"""Tikhonov regularisation of a small dense problem, and the rules that choose alpha.

With coefficients a = prior @ ξ, it minimises |X a − y|² + alpha |ξ|². After one SVD every alpha is diagonal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import eigh, svd

from eigsource._errors import AccuracyError

RULES = ("gcv", "discrepancy", "lcurve")
_INFLATION = 1.4  # of GCV's degrees of freedom, which removes its false minimum at small alpha
_SLACK = 3.0  # how far below its guard a rule may go


@dataclass(frozen=True, eq=False)
class Reduced:
    """|X a − y|² = |matrix a − right|² + rest, for `count` measurements."""

    matrix: np.ndarray
    right: np.ndarray
    rest: float
    count: int


def rank_factor(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """L with XᵀX = LᵀL, and its right inverse. Columns are scaled first: they fall by orders of magnitude."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-28 * np.diag(gram).max()))
    squares, vectors = eigh(gram / scale / scale[:, None])
    kept = squares > 1e-11 * squares[-1]
    roots, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    return roots[:, None] * vectors.T * scale, vectors / roots / scale[:, None]


class Tikhonov:
    """The solutions for one prior, and their misfits on a grid of `alphas` 12% apart."""

    def __init__(self, data: Reduced, prior: np.ndarray) -> None:
        self.data, self.prior = data, prior
        self._left, self._singular, self._right = svd(data.matrix @ prior, full_matrices=False)
        self._projections = self._left.T @ data.right
        self.alphas = self._singular[0] ** 2 * np.logspace(-20, 1, 421)
        self._damping = self.alphas[:, None] / (self._singular**2 + self.alphas[:, None])
        self._reducible = ((self._damping * self._projections) ** 2).sum(axis=1)

    def inverse(self, alpha: float) -> np.ndarray:
        """The matrix that takes `data.right` to the coefficients."""
        return (self.prior @ self._right.T * (self._singular / (self._singular**2 + alpha))) @ self._left.T

    def freedom(self, alpha: float) -> float:
        """The effective number of modes."""
        return float((self._singular**2 / (self._singular**2 + alpha)).sum())

    def likeliest(self, variance: float | None = None) -> tuple[float, float, float]:
        """−2 log marginal likelihood at its best alpha, that alpha, and the noise variance (given or fitted)."""
        quadratic = self._damping @ self._projections**2 + self.data.rest + 1e-300
        fit = self.data.count * np.log(quadratic) if variance is None else quadratic / variance
        score = fit - np.log(self._damping).sum(axis=1)
        best = np.argmin(score)
        return score[best], self.alphas[best], variance or quadratic[best] / self.data.count

    def gcv(self) -> float:
        """Generalised cross-validation, never far below the likeliest alpha, which errs low but steadily."""
        spare = self.data.count - _INFLATION * (1 - self._damping).sum(axis=1)
        score = (self._reducible + self.data.rest)[spare > 0] / spare[spare > 0] ** 2
        return float(max(self.alphas[spare > 0][np.argmin(score)], self.likeliest()[1] / _SLACK))

    def discrepancy(self, variance: float) -> float:
        """The misfit that the noise explains, counting only the part that a source could fit.

        The rest is the same for every alpha, and its chance excess would decide the result. Each effective
        mode absorbs one variance. A noise level stated too low cannot push alpha far below that of GCV.
        """
        allowed = self.alphas[self._reducible <= self._damping.sum(axis=1) * variance]
        return float(max(allowed.max(initial=0.0), self.gcv() / _SLACK))

    def lcurve(self) -> float:
        """The sharpest corner of log misfit against log penalty, within a factor 1000 of GCV."""
        alpha, sums = self.alphas, self._singular**2 + self.alphas[:, None]
        squares = (self._singular * self._projections / sums) ** 2
        misfit, size, slope = (
            self._reducible + self.data.rest,
            squares.sum(axis=1),
            -2 * (squares / sums).sum(axis=1),
        )
        with np.errstate(all="ignore"):  # data that are all 0 have no curve
            ratio = alpha * size / misfit
            curvature = -ratio * (1 + ratio + size / (alpha * slope)) / (1 + ratio**2) ** 1.5
        near = np.abs(np.log10(alpha / self.gcv())) <= 3
        return float(alpha[near][np.argmax(np.nan_to_num(curvature[near]))])

    def nonnegative(self, alpha: float, shapes: np.ndarray) -> np.ndarray:
        """The minimiser among coefficients whose field `a @ shapes` is nowhere negative.

        In coordinates x that make the functional |x|², this is a least-distance problem, whose dual is a
        non-negative least-squares problem. Nodes join it only once they are violated.
        """
        from scipy.optimize import nnls

        _, singular, right = svd(self.data.matrix @ self.prior)
        singular = np.pad(singular, (0, len(right) - len(singular)))
        steps = self.prior @ right.T / np.sqrt(singular**2 + alpha)
        free = self.inverse(alpha) @ self.data.right
        unbounded = free @ shapes
        x, active, target = np.zeros(len(free)), np.empty(0, int), np.eye(len(free) + 1)[-1]
        for _ in range(300):
            field = unbounded + steps @ x @ shapes
            violated = np.flatnonzero(field < -1e-6 * np.abs(unbounded).max())
            if not len(violated):
                return free + steps @ x
            violated = violated[np.argsort(field[violated])]
            active = np.union1d(active, np.append(violated[:20], violated[:: len(violated) // 150 + 1]))
            rows = shapes[:, active].T @ steps
            lengths = np.linalg.norm(rows, axis=1)
            bounds = -unbounded[active] / lengths
            unit = max(np.linalg.norm(x), bounds.max())
            dual = np.column_stack([rows / lengths[:, None], bounds / unit]).T
            try:
                multipliers = nnls(dual, target, maxiter=50 * len(active))[0]
            except RuntimeError:
                break
            residual = dual @ multipliers - target
            x, active = -unit * residual[:-1] / residual[-1], active[multipliers > 0]
        raise AccuracyError("the non-negative fit did not converge. Use fewer modes, or a larger alpha.")
