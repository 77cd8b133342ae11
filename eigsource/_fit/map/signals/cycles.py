"""A steady cycle of a signal that the residuals still hold.

A smooth prior that follows one fast wave must follow the noise at every slower one too, so its likelihood prefers to
call that wave noise. A sinusoid with coefficients of its own pays for those alone.
"""

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.map.signals.signals import Cycle
from eigsource._fit.map.signals.step_responses import StepResponses

_PADDING = 4  # frequencies tried for each independent one
_BAND = 32  # independent frequencies, over which the noise is taken to be white


def cycle_in(residuals: np.ndarray, data: Data, responses: StepResponses, interval: float) -> Cycle | None:
    """The likeliest cycle, if Schwarz's criterion accepts it: five numbers, which must each gain the log of the count.

    The readings are about an `interval` apart.
    """
    import scipy.fft

    readings, pulls = data.readings, data.weights * residuals
    assert readings.times is not None
    times, count = readings.times[readings.moment], round(responses.end / interval) + 1
    length = scipy.fft.next_fast_len(_PADDING * count, real=True)
    records = np.bincount(
        readings.place * count + np.rint(times / interval).astype(int), pulls, readings.places * count
    )
    # At either end of the spectrum, a sine and a cosine cannot be told apart.
    inner = slice(_PADDING**2, -(_PADDING**2))
    spectra = scipy.fft.rfft(records.reshape(-1, count), length)[:, inner]
    frequencies = 2 * np.pi * scipy.fft.rfftfreq(length, interval)[inner]
    if not (len(frequencies) and pulls.any()):
        return None
    powers = np.abs(spectra) ** 2
    levels = np.maximum(_coloured(powers), np.bincount(readings.place, pulls**2, readings.places)[:, None])
    levels[levels == 0] = np.inf
    peak = (powers / levels).sum(axis=0).argmax()
    gains = responses.transfer(1j * frequencies[peak])
    filters = gains.conj() / levels[:, [peak]]
    scores = 2 * np.abs(spectra[:, peak] @ filters) ** 2 / (gains * filters).real.sum(axis=0)
    scores *= responses.is_felt(frequencies[peak])
    signal = int(scores.argmax())
    if scores[signal] <= 5 * np.log(len(readings)):
        return None
    filtered = pulls * filters[readings.place, signal]
    frequency = _sharpened(frequencies[peak], times, filtered)
    of_unit = data.weights @ (gains * filters).real[readings.place, signal] / 2
    return Cycle(signal, frequency, float(abs(filtered @ np.exp(-1j * frequency * times)) / of_unit))


def _coloured(powers: np.ndarray) -> np.ndarray:
    """The mean power of the noise around each frequency. It comes from the median, which a cycle does not move."""
    bands = np.array_split(powers, max(powers.shape[1] // (_BAND * _PADDING), 1), axis=1)
    return np.hstack([np.broadcast_to(np.median(b, axis=1, keepdims=True), b.shape) for b in bands]) / np.log(2)


def _sharpened(frequency: float, times: np.ndarray, values: np.ndarray) -> float:
    """The top of the periodogram's peak, for the readings' own times."""
    from scipy.optimize import minimize_scalar

    def depth(turn: float) -> float:
        return -abs(values @ np.exp(-1j * (frequency + turn / times.max()) * times))

    return float(frequency + minimize_scalar(depth, bounds=(-np.pi, np.pi)).x / times.max())
