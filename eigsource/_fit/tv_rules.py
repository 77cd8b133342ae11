"""The choice of alpha for total variation, from the stages of a walk towards smaller alpha.

Cross-validation alone would fit whatever the model gets wrong at the scale of a cell, since that is no white
noise. So the quasi-optimality criterion guards it. From stage to stage f changes less and less as its true features
settle, and then more and more as it takes up noise or the model's error. The last calm point is the choice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigsource._fit.rules import INFLATION

# With more degrees of freedom than this share of the nodes, a source's plateaus are only a few cells wide. The rows
# of data count as four nodes each, where that is fewer.
_MESH_SHARE, _NODES_A_ROW, _LEAST_LIMIT = 0.02, 4, 80
_UNSETTLED = 1.5  # beyond that limit, a change of this many times the least so far is f breaking up
_GROWTH = 1.4  # of the degrees of freedom past the best score, which is enough to show that it was the best


class Stage(NamedTuple):
    """`change` is the L2 distance of f from that of the stage before."""

    weight: float
    squares: float
    freedom: float
    variation: float
    change: float


def _scores(stages: Sequence[Stage], count: int) -> np.ndarray:
    """Of generalised cross-validation."""
    spare = np.array([count - INFLATION * stage.freedom for stage in stages])
    return np.array([stage.squares for stage in stages]) / np.maximum(spare, 1e-9) ** 2


def freedom_limit(nodes: int, rows: int) -> float:
    """The degrees of freedom beyond which f may be taking up the model's error."""
    return max(_MESH_SHARE * min(nodes, _NODES_A_ROW * rows), _LEAST_LIMIT)


def is_far_enough(stages: Sequence[Stage], count: int, limit: float) -> bool:
    if len(stages) < 3:
        return False
    best, last = int(np.argmin(_scores(stages, count))), stages[-1]
    is_past_best = len(stages) - best > 2 or last.freedom > _GROWTH * stages[best].freedom
    least = min(stage.change for stage in stages[1:])
    return bool(is_past_best or (last.freedom > limit and last.change > _UNSETTLED * least))


def chosen_stage(stages: Sequence[Stage], count: int, limit: float, rule: str, variance: float | None) -> int:
    """By gcv, the stage of least score, but none after the last calm one. The other rules choose none after that.

    A stage is calm if f changed less than in the one before, or beyond the `limit` less than in all before.
    """
    crossed, changes = int(np.argmin(_scores(stages, count))), [stage.change for stage in stages]
    calm = [
        n
        for n in range(2, len(stages))
        if changes[n] < (changes[n - 1] if stages[n].freedom <= limit else min(changes[1:n]))
    ]
    guard = min(crossed, calm[-1]) if calm else crossed
    if rule == "discrepancy":
        # Only the misfit that the source could still take up counts: the rest has a chance excess of its own.
        allowed = stages[crossed].squares + stages[crossed].freedom * (variance or 0.0)
        return min(guard, next(n for n, stage in enumerate(stages) if stage.squares <= allowed))
    return min(guard, _corner(stages)) if rule == "lcurve" else guard


def _corner(stages: Sequence[Stage]) -> int:
    """Where log misfit against log variation turns the most."""
    points = np.log(np.maximum([(stage.squares, stage.variation) for stage in stages], np.finfo(float).tiny))
    falls, rises = np.diff(points, axis=0).T
    return 1 + int(np.argmax(np.diff(np.arctan2(rises, -falls))))
