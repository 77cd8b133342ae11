"""The fit linearised in some parameters, with the source eliminated: Kaufman's Jacobian, and what follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._fit.infer.derivatives import CHANGE, CHANGE_WINDOW, Difference
from eigsource._fit.infer.posterior import Posterior

_RESOLVED = 1e-3  # the least share of a change that a source cannot make up for, which the differences resolve
_PASSES = 8  # of a penalised fit over a change, which then leaves little but what no source can make up for
_UNBOUNDED = 1e9  # signals: the standard deviation that a direction gets if it is not resolved


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each matrix has a column for each parameter, and is the change in one of its differences.

    `changes` is that of the weighted readings at a fixed source, `left` what is left of it once the source is fitted
    again, and `outputs` that of the unknown's outputs. `priors` is the change of each parameter's own residual, in
    the units of a reading, and is 0 for one that has no prior.
    """

    posterior: Posterior
    differences: Sequence[Difference]
    shifts: np.ndarray
    changes: np.ndarray
    left: np.ndarray
    outputs: np.ndarray
    priors: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior, differences: Sequence[Difference], slopes: np.ndarray) -> "Sensitivity":
        """`slopes` are those of the priors' residuals, for a shift of 1."""
        shifts, changes, outputs = (np.transpose(part) for part in zip(*differences, strict=True))
        changes = changes * posterior.data.kept[:, None]
        # The source's size is free whatever the penalty says, so take that direction out exactly.
        size = np.sqrt(posterior.data.weights) * (posterior.signal - posterior.residuals)
        made_up, left = posterior.refit(np.column_stack([size, changes]))
        left *= posterior.data.kept[:, None]
        unfitted = left[:, 0] if posterior.map.unknown.support else 0 * size
        along = unfitted @ left[:, 1:] / (unfitted @ unfitted or 1.0)
        made_up = made_up[:, 1:] + np.outer(posterior.coefficients - made_up[:, 0], along)
        outputs -= posterior.map.unknown.outputs(made_up)
        left = left[:, 1:] - np.outer(unfitted, along)
        return cls(posterior, differences, shifts, changes, left, outputs, slopes * shifts)

    @property
    def jacobian(self) -> np.ndarray:
        """Of the readings, and then of the priors."""
        return np.vstack([self.left, np.diag(self.priors)])

    @property
    def sizes(self) -> np.ndarray:
        return np.hypot(np.linalg.norm(self.changes, axis=0), self.priors)

    def root(self) -> np.ndarray:
        """S with the covariance S Sᵀ for unit noise. It leaves out the directions that are not resolved."""
        return _root(self.jacobian, self.sizes, 1.0, 0.0)

    def doubtful(self, noise: float) -> np.ndarray:
        """Like `root`, but for this noise, with no help from the penalty, and all but unbounded where unresolved."""
        posterior, left = self.posterior, self.left
        for _ in range(_PASSES - 1 if posterior.map.unknown.support else 0):
            left = posterior.refit(left)[1] * posterior.data.kept[:, None]
        unbounded = _UNBOUNDED * posterior.signal_size
        return _root(np.vstack([left, np.diag(self.priors)]), self.sizes, min(noise, unbounded), unbounded)

    def shares(self) -> np.ndarray:
        """Of the signal, that each difference changes."""
        return np.linalg.norm(self.changes, axis=0) / self.posterior.signal_size

    def left_open(self, doubtful: np.ndarray) -> np.ndarray:
        """The outputs that move by over their own error along the directions that change half the signal or more."""
        reach = np.linalg.norm(doubtful * np.maximum(self.shares(), CHANGE / CHANGE_WINDOW)[:, None], axis=0)
        moved = self.outputs @ (doubtful / np.maximum(reach, 1.0))[:, reach > 0.5]
        return (moved**2).sum(axis=1) > self.posterior.spread.variances


def _root(jacobian: np.ndarray, sizes: np.ndarray, noise: float, unresolved: float) -> np.ndarray:
    """A direction that is not resolved gets the standard deviation `unresolved`, in the units of a reading."""
    sizes = np.where(sizes > 0, sizes, 1.0)
    _, singular, right = np.linalg.svd(np.linalg.qr(jacobian / sizes, mode="r"))
    deviations = np.where(singular > _RESOLVED, noise / np.maximum(singular, _RESOLVED), unresolved)
    return right.T * deviations / sizes[:, None]
