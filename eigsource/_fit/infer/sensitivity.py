"""The fit linearised in some parameters, with the source eliminated: Kaufman's Jacobian, and what follows from it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigsource._fit.infer.derivatives import CHANGE, CHANGE_WINDOW, Difference
from eigsource._fit.infer.posterior import Posterior

_RESOLVED = 1e-3  # the least share of a change that a source cannot make up for, which the differences resolve
_PASSES = 8  # of a penalised fit over a change, which then leaves little but what no source can make up for
_UNBOUNDED = 1e9  # signals: the standard deviation that a direction gets if it is not resolved
_SINGULAR = 1e-12  # of a matrix whose columns are near 1


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each matrix has a column for each parameter, and is the change in one of its `differences`.

    `changes` is that of the weighted readings at a fixed source. Fitted again, the source's `coefficients` change
    too, and `left` is what is then left in the readings. `priors` is the change of each parameter's own residual, in
    the units of a reading, and is 0 for one that has no prior.
    """

    posterior: Posterior
    differences: Sequence[Difference]
    shifts: np.ndarray
    changes: np.ndarray
    coefficients: np.ndarray
    left: np.ndarray
    priors: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior, differences: Sequence[Difference], slopes: np.ndarray) -> "Sensitivity":
        """`slopes` are those of the priors' residuals, for a shift of 1."""
        shifts = np.array([difference.shift for difference in differences])
        changes = np.transpose([difference.readings * posterior.data.kept for difference in differences])
        # The source's size is free whatever the penalty says, so take that direction out exactly.
        size = np.sqrt(posterior.data.weights) * (posterior.signal - posterior.residuals)
        made_up, left = posterior.refit(np.column_stack([size, changes]))
        left *= posterior.data.kept[:, None]
        unfitted = left[:, 0] if posterior.map.unknown.support else 0 * size
        along = unfitted @ left[:, 1:] / (unfitted @ unfitted or 1.0)
        made_up = made_up[:, 1:] + np.outer(posterior.coefficients - made_up[:, 0], along)
        left = _resolved(left[:, 1:] - np.outer(unfitted, along), np.linalg.norm(changes, axis=0))
        return cls(posterior, differences, shifts, changes, -made_up, left, slopes * shifts)

    @property
    def jacobian(self) -> np.ndarray:
        """Of the readings, and then of the priors."""
        return np.vstack([self.left, np.diag(self.priors)])

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        return np.hypot(np.linalg.norm(self.changes, axis=0), self.priors)

    @property
    def is_deficient(self) -> bool:
        """Whether the source or others make up for some combination of the parameters that have an effect."""
        return bool(np.count_nonzero(self.root().any(axis=0)) < np.count_nonzero(self.sizes))

    @property
    def slopes(self) -> np.ndarray:
        """Of the unknown's outputs, at fixed coefficients."""
        return np.transpose([difference.outputs for difference in self.differences])

    def root(self, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """S with the covariance S Sᵀ for unit noise, if only these parameters are free. It leaves out what is open."""
        return _root(self.jacobian[:, among], self.sizes[among], 1.0, 0.0)

    def doubtful(self, noise: float) -> np.ndarray:
        """Like `root`, but for this noise, with no help from the penalty, and all but unbounded where it is open.

        A prior determines its parameter, so those that have one count as known here.
        """
        posterior, is_open = self.posterior, self.priors == 0
        left, sizes, unbounded = self.left[:, is_open], self.sizes[is_open], _UNBOUNDED * posterior.signal_size
        root = np.zeros((len(is_open), len(sizes)))
        if len(sizes):
            for _ in range(_PASSES - 1 if posterior.map.unknown.support else 0):
                left = posterior.refit(left)[1] * posterior.data.kept[:, None]
            root[is_open] = _root(_resolved(left, sizes), sizes, min(noise, unbounded), unbounded)
        return root

    def shares(self) -> np.ndarray:
        """Of the signal, that each difference changes."""
        return np.linalg.norm(self.changes, axis=0) / self.posterior.signal_size

    def left_open(self, doubtful: np.ndarray) -> np.ndarray:
        """The outputs that move by over their own error along the directions that change half the signal or more."""
        reach = np.linalg.norm(doubtful * np.maximum(self.shares(), CHANGE / CHANGE_WINDOW)[:, None], axis=0)
        outputs = self.slopes + self.posterior.map.unknown.outputs(self.coefficients)
        moved = outputs @ (doubtful / np.maximum(reach, 1.0))[:, reach > 0.5]
        return (moved**2).sum(axis=1) > self.posterior.spread.variances


def _decomposed(matrix: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular values and right vectors of its columns over their `sizes`, and those sizes with 1 for 0."""
    sizes = np.where(sizes > 0, sizes, 1.0)
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix / sizes, mode="r"))
    return singular, right, sizes


def _resolved(left: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Without the combinations that are so small a share of their `sizes` that they may be the differences' error."""
    singular, right, sizes = _decomposed(left, sizes)
    kept = right[: len(singular)][singular > _RESOLVED]
    return left / sizes @ (kept.T @ kept * sizes)


def _root(jacobian: np.ndarray, sizes: np.ndarray, noise: float, unresolved: float) -> np.ndarray:
    """A direction that is not resolved gets the standard deviation `unresolved`, in the units of a reading."""
    singular, right, sizes = _decomposed(jacobian, sizes)
    deviations = np.where(singular > _SINGULAR, noise / np.maximum(singular, _SINGULAR), unresolved)
    return right.T * deviations / sizes[:, None]
