"""The choice of alpha for total variation, from the stages of a walk towards smaller alpha.

Cross-validation alone would go on to fit whatever the model gets wrong at the scale of a cell, since that is no white
noise. The corner of the L-curve guards it. As the true features of f settle, its variation levels off. Once f takes
up errors it breaks into small plateaus, and the variation grows again while the misfit gains little.
"""

from collections.abc import Sequence

import numpy as np

from eigsource._fit.infer.rules import INFLATION
from eigsource._fit.solve.tv_descent import Stage

# A stage is f breaking up if the variation grows by this factor and faster than before, the squared misfit falls by
# less than this factor, and the degrees of freedom are so many. A true feature that emerges late fails the last two.
_BREAKING, _LITTLE_GAIN = 1.1, 5.0
_LEAST_FREEDOM, _FREEDOM_A_CELL = 80, 0.01
_PAST_BEST = 1.4  # the growth of the degrees of freedom since the best score, which shows that it was the best


def is_far_enough(stages: Sequence[Stage], count: int, cells: int) -> bool:
    """For `count` readings of a field on so many `cells`."""
    if len(stages) < 3:
        return False
    best = _cross_validated(stages, count)
    is_past_best = len(stages) - best > 2 or stages[-1].freedom > _PAST_BEST * stages[best].freedom
    return is_past_best or _is_breaking_up(stages, cells)


def chosen_stage(stages: Sequence[Stage], count: int, cells: int, rule: str, variance: float | None) -> int:
    """By gcv, the stage of least score before f breaks up. The other rules choose none after that."""
    sound = stages[:-1] if _is_breaking_up(stages, cells) else stages
    best = _cross_validated(sound, count)
    if rule == "discrepancy":
        # Only the misfit that the source could still take up counts: the rest has a chance excess of its own.
        allowed = stages[best].squares + stages[best].freedom * (variance or 0.0)
        return next(n for n, stage in enumerate(stages) if stage.squares <= allowed)
    return min(best, _corner(stages)) if rule == "lcurve" else best


def _cross_validated(stages: Sequence[Stage], count: int) -> int:
    spare = np.array([count - INFLATION * stage.freedom for stage in stages])
    return int(np.argmin([stage.squares for stage in stages] / np.maximum(spare, 1e-9) ** 2))


def _is_breaking_up(stages: Sequence[Stage], cells: int) -> bool:
    earlier, before, last = stages[-3:]
    grows = last.variation > _BREAKING * before.variation
    is_faster = last.variation * earlier.variation > before.variation**2
    is_fine = last.freedom > max(_LEAST_FREEDOM, _FREEDOM_A_CELL * cells)
    return bool(grows and is_faster and is_fine and _LITTLE_GAIN * last.squares > before.squares)


def _corner(stages: Sequence[Stage]) -> int:
    """Where log misfit against log variation turns the most."""
    points = np.log(np.maximum([(stage.squares, stage.variation) for stage in stages], np.finfo(float).tiny))
    falls, rises = np.diff(points, axis=0).T
    return 1 + int(np.argmax(np.diff(np.arctan2(rises, -falls))))
