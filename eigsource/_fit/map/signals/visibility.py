"""Whether the sensors can see the parts of a problem with signals, and tell them apart."""

from collections.abc import Sequence

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.map.signals.step_responses import FELT, StepResponses

_DISTINCT = 1e-5  # the least singular value of the parts' unit responses that is well above the model's own error
_INVOLVED = 0.1  # a part's least weight in a combination that the sensors do not see, over the largest
_GROWTHS = (1.0, 10.0, 100.0)  # e-foldings within the record, of the exponential signals on which parts are compared


def require_felt(responses: StepResponses, names: Sequence[str]) -> None:
    for name, reach, near in zip(names, responses.reach, responses.near, strict=True):
        if not reach > FELT * near > 0:
            raise InputError(
                f"the sensors are too far from the part {name!r} to feel it by t = {responses.end:g}, where the record "
                f"ends: they read under {FELT:g} of the rise at the part. Measure nearer to it and away from "
                "fixed-value boundaries, or for longer. Check the units of k, of the capacity and of the times."
            )


def require_distinct_signals(responses: StepResponses, names: Sequence[str]) -> None:
    """Signals can be told apart if the transfer matrix has full rank. Then it has that at almost any frequency."""
    transfers = [responses.transfer(growth / responses.end) / responses.reach for growth in _GROWTHS]
    if involved := _involved(min(map(_unseen, transfers), key=len), names):
        places = len(responses.residues)
        why = f"there are {len(names)} unknown signals and {places} sensor(s)" if places < len(names) else ""
        raise InputError(
            f"the sensors cannot tell the signals of the parts {involved} apart: "
            f"{why or 'different signals give the same readings'}. Each signal needs a sensor that is nearer to "
            "it than to the others. Add sensors, join parts, or give some of them a known beta."
        )


def require_distinct_amplitudes(readings: np.ndarray, names: Sequence[str]) -> None:
    """For the `readings` of each part whose beta is known."""
    sizes = np.linalg.norm(readings, axis=0)
    if names and (involved := _involved(_unseen(readings / np.where(sizes > 0, sizes, 1.0)), names)):
        raise InputError(
            f"the sensors cannot find the amplitude of {involved}: different amplitudes give the same readings. "
            "Join or remove such parts, or add sensors that are nearer to them."
        )


def _unseen(matrix: np.ndarray) -> np.ndarray:
    """The combinations of the columns that vanish, as rows."""
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return right[np.count_nonzero(singular > _DISTINCT * singular[0]) :]


def _involved(combinations: np.ndarray, names: Sequence[str]) -> str:
    weights = np.linalg.norm(combinations, axis=0)
    return ", ".join(repr(names[part]) for part in np.flatnonzero(weights > _INVOLVED * weights.max()).tolist())
