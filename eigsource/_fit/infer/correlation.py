"""Whether neighbouring residuals are alike, in time or in space, as they are where the model leaves a pattern."""

from dataclasses import dataclass

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.data.series import Series, in_space, in_time

_SIGNIFICANT = 2.5  # standard deviations of the correlation that white noise has between neighbours
_HARMLESS = 1.5  # a shorter correlation length widens an error bar by less than a quarter
_LEAST_PLACES = 8  # fewer sensors have no neighbours to speak of
_ENOUGH_READINGS = 1_000_000  # of more, only every so many records or times are looked at


@dataclass(frozen=True, eq=False)
class Pattern:
    """The `autocorrelation` of some `rows` of the residuals by lag, as far as it is positive.

    The pieces of a series are laid end to end, each followed by as many zeros, so that no short lag joins two of
    them. `slots` has the place of each row there. `direction` is "time" or "space". `length` readings are worth one
    independent one: it is 1 + 2 Σ ρ(lag), with each lag weighted by its share of pairs.
    """

    direction: str
    autocorrelation: np.ndarray
    rows: np.ndarray
    slots: np.ndarray
    length: float

    def widening(self, changes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """The factors by which the variances of least-squares estimates grow, by the sandwich formula.

        With white noise they are the squared row norms of `deviations`. Each column there goes with a change of the
        weighted readings in `changes`, and those are orthogonal.
        """
        series = np.zeros((_padded(2 * len(self.slots)), changes.shape[1]))
        series[self.slots] = changes[self.rows] / (np.linalg.norm(changes[self.rows], axis=0) + np.finfo(float).tiny)
        density = 2 * np.fft.rfft(self.autocorrelation, len(series)).real - 1
        covariance = series.T @ np.fft.irfft(density[:, None] * np.fft.rfft(series, axis=0), axis=0)
        white, coloured = (deviations**2).sum(axis=1), ((deviations @ covariance) * deviations).sum(axis=1)
        return np.maximum(np.divide(coloured, white, out=np.ones_like(white), where=white > 0), 1.0)


def patterns_in(data: Data, residuals: np.ndarray) -> list[Pattern]:
    """None at all if the weighted `residuals` pass for white noise."""
    readings, stride = data.readings, -(-len(data) // _ENOUGH_READINGS)
    found = []
    if readings.times is not None:
        rows = np.flatnonzero(data.kept & (readings.place % stride == 0))
        found += _pattern("time", in_time(data, rows), residuals, 1.0)
    if data.places.shape[1] and len(data.places) >= _LEAST_PLACES:
        rows = np.flatnonzero(data.kept & (readings.moment % stride == 0))
        repeats = max(found[0].length / stride, 1.0) if found else 1.0
        found += _pattern("space", in_space(data, rows), residuals, repeats)
    return found


def _pattern(direction: str, series: Series, residuals: np.ndarray, repeats: float) -> list[Pattern]:
    """So many pieces are worth one independent one, if each `repeats` the one before."""
    rows, lengths = series
    slots = np.arange(len(rows)) + np.repeat(np.cumsum(lengths) - lengths, lengths)
    values = np.zeros(2 * len(rows))
    values[slots] = residuals[rows]
    pairs = (lengths - 1).sum() / repeats
    if not values[1:] @ values[:-1] * np.sqrt(pairs) > _SIGNIFICANT * (values @ values):
        return []
    covariance = np.fft.irfft(np.abs(np.fft.rfft(values, _padded(len(values)))) ** 2)[: lengths.max()]
    covariance = covariance[np.logical_and.accumulate(covariance > 0)]
    longer = np.cumsum(np.bincount(lengths)[::-1])[::-1][1:]  # the number of pieces that are longer than each lag
    shares = np.cumsum(longer[::-1])[::-1][: len(covariance)] / len(rows)  # the pairs at each lag, for each reading
    autocorrelation = np.minimum.accumulate(covariance / covariance[0] / shares)
    length = float(2 * autocorrelation @ shares - 1)
    return [Pattern(direction, autocorrelation, rows, slots, length)] if length > _HARMLESS else []


def _padded(length: int) -> int:
    """A power of two, at which the FFT is quick."""
    return 1 << (length - 1).bit_length()
