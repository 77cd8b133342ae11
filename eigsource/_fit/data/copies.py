"""Which readings are only copies of others, as in a file that was pasted twice.

Copies agree perfectly, and would pass for evidence that there is no noise. But an instrument that rounds also gives
equal values when it reads one place twice, and to drop those would make its noise look larger than it is.
"""

import numpy as np

_MARGIN = 3.0  # on the expected number of ties, which is a rough estimate


def copies(occasions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The indices of the copies. Readings of one place at one time have the same number in `occasions`."""
    repeats = _repeats(occasions)
    if not len(repeats):
        return repeats
    repeats = repeats[np.lexsort((values[repeats], occasions[repeats]))]
    same_occasion, gaps = np.diff(occasions[repeats]) == 0, np.diff(values[repeats])
    starts = np.flatnonzero(np.append(True, ~same_occasion | (gaps > 0)))  # of the runs of equal readings
    counts = np.diff(starts, append=len(repeats))

    pastings = np.gcd.reduce(counts) if len(repeats) == len(values) else 1
    originals = counts // pastings
    if np.count_nonzero(originals > 1) > _MARGIN * _expected_ties(gaps[same_occasion & (gaps > 0)]):
        originals[:] = 1
    position_in_run = np.arange(len(repeats)) - np.repeat(starts, counts)
    return repeats[position_in_run >= np.repeat(originals, counts)]


def _repeats(occasions: np.ndarray) -> np.ndarray:
    """The indices of the readings that share their occasion with another."""
    if (occasions[1:] > occasions[:-1]).all():  # spares a long record the sort
        return np.arange(0)
    order = np.argsort(occasions, kind="stable")
    as_next = np.diff(occasions[order]) == 0
    return order[np.append(as_next, False) | np.append(False, as_next)]


def _expected_ties(gaps: np.ndarray) -> float:
    """How many values rounding alone would repeat, from the `gaps` between the unequal readings of each occasion.

    The least gap is taken as the instrument's step. Counted in steps, the gaps follow about a geometric law, so if
    the share p of them is one step, 1/(1 − p) times as many are no step at all. The least gap itself proves nothing.
    """
    if not len(gaps):
        return 0.0
    single_steps = np.count_nonzero(gaps < 1.5 * gaps.min()) - 1
    return single_steps / (1 - single_steps / len(gaps))
