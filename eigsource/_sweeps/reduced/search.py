"""Where in a grid of operators to look for those that a basis serves worst.

To judge every group in every round would cost many times the sweep. One that the search overlooks is solved alone.
"""

import numpy as np

from eigsource._sweeps.plan.grid import Plan
from eigsource._sweeps.reduced.terms import Unalike

_DRAWN = 12  # candidates near the worst groups so far, and as many anywhere
_KEPT = 6  # of the worst groups
_OVERHANG = 0.25  # of the grid's width: draws beyond it land on its edges and corners, where errors are largest
_LONGEST_STEP = 0.3  # from one of the worst groups, of the grid's width


class Search:
    """Among the `usable` ones of consecutive `groups`. It begins at two opposite corners, the `ends`."""

    def __init__(self, plan: Plan, groups: range, usable: np.ndarray) -> None:
        values = list(plan.values((groups.start + usable) * plan.group_cases).values())[: plan.group_axes]
        ranks = np.transpose([np.unique(axis, return_inverse=True)[1] for axis in values])
        if not ranks.any():
            raise Unalike
        self._places = np.full((len(groups), len(values)), np.inf)  # in the unit cube
        self._places[usable] = ranks / np.maximum(ranks.max(axis=0), 1)
        sums = self._places[usable].sum(axis=1)
        self.ends = sorted({int(usable[sums.argmin()]), int(usable[sums.argmax()])})
        self._worst, self._random = self.ends, np.random.default_rng(0)

    def candidates(self) -> np.ndarray:
        shape = _DRAWN, self._places.shape[1]
        anywhere = self._random.uniform(-_OVERHANG, 1 + _OVERHANG, shape)
        steps = self._random.uniform(0, _LONGEST_STEP, (_DRAWN, 1)) * self._random.standard_normal(shape)
        nearby = self._places[self._random.choice(self._worst, _DRAWN)] + steps
        nearest = [np.abs(self._places - place).sum(axis=1).argmin() for place in (*anywhere, *nearby)]
        return np.unique([*self._worst, *nearest])

    def rank(self, numbers: np.ndarray) -> None:
        """Take note of the last candidates, the worst first."""
        self._worst = list(dict.fromkeys(numbers.tolist()))[:_KEPT]
