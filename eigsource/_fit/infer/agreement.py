"""Whether several runs agree on the parameters that they share.

Each run is given parameters of its own, to first order. If that lowers the misfit by more than its errors could, the
runs disagree. Those errors are judged by what is then left, since a disagreement is itself a pattern in the residuals.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import fdtrc

from eigsource._fit.infer.error_bars import Budget
from eigsource._fit.infer.known_errors import MESH
from eigsource._fit.infer.patterns import pattern_in
from eigsource._fit.infer.posterior import Posterior

_FALSE_ALARMS = 1e-3
_SEEN = 1e-3  # the least share of a change of all readings that a run must have, to be asked about it


class _Alone(NamedTuple):
    """One run's own fit: the orthonormal `changes` of its readings, and the parameters' `shifts` with their `doubts`.

    A doubt is for unit noise, and is infinite if the run does not determine that parameter.
    """

    changes: np.ndarray
    shifts: np.ndarray
    doubts: np.ndarray


def of_disagreement(budget: Budget) -> tuple[str, ...]:
    """The warning, if there is cause for one."""
    fit, run = budget.posterior, budget.posterior.data.sensors.run
    if run is None or not fit.calibration or not fit.calibration.readings.size or not budget.misfit > 0:
        return ()
    residuals, joint = fit.weighted * fit.data.kept, scipy.linalg.orth(fit.calibration.readings, _SEEN)
    alone = [_alone(fit, run[fit.data.readings.place] == number) for number in range(run.max() + 1)]
    changes = np.hstack([one.changes for one in alone])
    left = residuals - changes @ (changes.T @ residuals)
    added, spare = changes.shape[1] - joint.shape[1], fit.map.count - changes.shape[1]
    if added < 1 or spare < 1:
        return ()
    variance = max(left @ left / spare, fit.believed or 0.0, _of_mesh(budget))
    pattern = pattern_in(fit, left, lambda which: np.sqrt(variance) * changes[which])
    gain = np.sum((changes.T @ residuals) ** 2) - np.sum((joint.T @ residuals) ** 2)
    if not fdtrc(added, spare, gain / added / variance / (pattern.widening if pattern else 1.0)) < _FALSE_ALARMS:
        return ()
    return (
        f"the runs disagree: {_finding(fit, alone)}. Something differs between them that the problems do not say. "
        "Look at the residuals (--plot), and give what differs a parameter of its own in each run.",
    )


def _of_mesh(budget: Budget) -> float:
    """The mesh may err differently in each run. This much of the squared misfit can be its doing."""
    fit = budget.posterior
    return max(
        (float(np.sum(error.readings**2 * fit.data.kept)) for error in budget.known if error.name == MESH), default=0.0
    )


def _alone(fit: Posterior, own: np.ndarray) -> _Alone:
    assert fit.calibration is not None
    parameters = fit.calibration.parameters
    left, singular, right = np.linalg.svd(fit.calibration.readings * own[:, None], full_matrices=False)
    seen = singular > _SEEN
    root = parameters @ right[seen].T / singular[seen]
    is_open = np.linalg.norm(parameters @ right[~seen].T, axis=1) >= _SEEN * np.linalg.norm(parameters, axis=1)
    shifts = root @ (left[:, seen].T @ (fit.weighted * fit.data.kept))
    return _Alone(left[:, seen], shifts, np.where(is_open, np.inf, np.linalg.norm(root, axis=1)))


def _finding(fit: Posterior, alone: list[_Alone]) -> str:
    """The parameter and the pair of runs that are the most standard deviations apart."""
    shifts, doubts = np.array([one.shifts for one in alone]), np.array([one.doubts for one in alone])
    scores = np.abs(shifts[:, None] - shifts) / np.hypot(doubts[:, None], doubts)
    if not scores.any():
        return "no one set of parameters suits them all"
    first, second, worst = np.unravel_index(scores.argmax(), scores.shape)
    name, value = list(fit.parameters.items())[worst]
    near = [f"{value + shifts[number, worst]:.3g}" for number in (first, second)]
    return f"run {first + 1} alone would put {name} near {near[0]}, and run {second + 1} near {near[1]}"
