"""A smooth fit in the lowest modes, and whether those are enough.

Most noisy data resolve no more, and it is then the fit on the whole mesh at a fraction of the cost.
"""

from dataclasses import dataclass

import numpy as np

from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.solver import Alpha, Solution
from eigsource._fit.solve.subspace import Subspace
from eigsource._fit.unknown.penalty import Sobolev
from eigsource._fit.unknown.support import Modes

# The modes are enough if the data resolve less than this much of the highest tenth of them, and that tenth holds
# less than this share of the source's norm.
_RESOLVED, _TAIL = 0.1, 0.01
_MISSED = 0.2  # if the modes that are left out make no larger share of the misfit, they hardly move alpha


@dataclass(frozen=True, eq=False)
class Pilot:
    """`resolved` is the share of the highest tenth of the modes that the data decide, and `tail` its share of f.

    One that cannot serve as a fit only sets the penalty's unit.
    """

    penalty: Sobolev
    modes: Modes
    solver: Subspace
    solution: Solution
    resolved: float
    tail: float
    can_serve: bool = True

    @classmethod
    def of(cls, penalty: Sobolev, modes: Modes, solver: Subspace, target: Target, alpha: Alpha) -> "Pilot":
        solution, highest = solver.solve(target, alpha), slice(-(solver.modes // 10 + 1), None)
        filters = solver.singular**2 / (solver.singular**2 + solution.alpha)
        resolved = float(np.mean(filters @ solver.right[:, highest] ** 2))
        amplitudes = solver.amplitudes_at(solution.curves, solution.alpha)
        tail = float(np.linalg.norm(amplitudes[highest]) / (np.linalg.norm(amplitudes) or 1.0))
        return cls(penalty, modes, solver, solution, resolved, tail)

    @property
    def is_complete(self) -> bool:
        return self.solver.modes == self.penalty.support.size

    @property
    def is_limited(self) -> bool:
        """Whether the data hold finer detail."""
        return self.resolved > _RESOLVED and not self.is_complete

    @property
    def is_enough(self) -> bool:
        return self.is_complete or (self.resolved <= _RESOLVED and self.tail <= _TAIL)

    @property
    def decay(self) -> float:
        """By Weyl's law, the squared singular value of mode j falls like j to the power −decay."""
        return (4 + 2 * self.penalty.order) / max(self.penalty.support.dimension, 1)

    @property
    def _odds(self) -> float:
        """Of signal to noise, in the highest modes."""
        return max(self.resolved, 0.0) / max(1 - self.resolved, 1e-12)

    @property
    def needed(self) -> float:
        """About how many modes the data resolve."""
        return self.solver.modes * (self._odds * (1 - _RESOLVED) / _RESOLVED) ** (1 / self.decay)

    @property
    def is_swamped(self) -> bool:
        """Whether the modes that are left out make much of the misfit, so that it hides how many are needed.

        Under the prior, each of them adds its odds times the noise's variance to the squared misfit.
        """
        return self._odds * self.solver.modes / (self.decay - 1) > _MISSED * self.solver.map.count

    @property
    def guess(self) -> float:
        """Of alpha on the whole mesh."""
        support, solver = self.penalty.support, self.solver
        if not self.is_swamped:
            return self.solution.alpha
        # What the modes missed passed for noise. Go halfway to the alpha at which the data would resolve everything.
        return self.solution.alpha * min(solver.modes / min(solver.map.rows, support.size), 1.0) ** (self.decay / 2)
