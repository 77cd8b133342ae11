"""The choice of alpha for total variation, from the stages of a walk towards smaller alpha.

Cross-validation alone would fit whatever the model gets wrong at the scale of a cell, since that is no white
noise. So the quasi-optimality criterion guards it. From stage to stage f changes less and less as its true features
settle, and then more and more as it takes up noise or the model's error. The last calm point is the choice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigsource._fit.rules import INFLATION

_MESH_LIMIT = 0.02  # degrees of freedom for each node, beyond which a source's plateaus are only a few cells wide
_BREAKING_UP = 1.4  # their growth in one stage when f takes up errors; a true feature adds few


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


def is_far_enough(stages: Sequence[Stage], count: int, size: int) -> bool:
    if len(stages) < 3:
        return False
    before, last = stages[-2:]
    scores = _scores(stages, count)
    is_breaking_up = last.change > before.change and last.freedom > _BREAKING_UP * before.freedom
    best = int(np.argmin(scores))
    is_past = len(stages) - best > 2 or last.freedom > _BREAKING_UP * stages[best].freedom
    return bool(is_past or (is_breaking_up and last.freedom > _MESH_LIMIT * size))


def chosen_stage(stages: Sequence[Stage], count: int, rule: str, variance: float | None) -> int:
    """By gcv, the stage of least score, but none after the last calm point. The other rules choose none after that."""
    crossed = int(np.argmin(_scores(stages, count)))
    calm = [n for n in range(1, len(stages)) if stages[n].change < stages[n - 1].change]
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
