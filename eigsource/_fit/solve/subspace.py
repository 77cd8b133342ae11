"""Tikhonov regularisation of a small dense problem.

With coefficients a = prior @ ξ, it minimises |X a − y|² + alpha |ξ|². After one SVD every alpha is diagonal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import eigh, svd

from eigsource._errors import AccuracyError
from eigsource._fit.infer.rules import Curves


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
    """The solutions for one prior. `curves` chooses among them."""

    def __init__(self, data: Reduced, prior: np.ndarray) -> None:
        self.data, self.prior = data, prior
        self._left, self._singular, self._right = svd(data.matrix @ prior, full_matrices=False)
        self.curves = Curves(self._singular, self._left.T @ data.right, data.rest, data.count)

    def inverse(self, alpha: float) -> np.ndarray:
        """The matrix that takes `data.right` to the coefficients."""
        return (self.prior @ self._right.T * (self._singular / (self._singular**2 + alpha))) @ self._left.T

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
