"""Whether each sensor's residuals are correlated in time, as they are where the model leaves a pattern."""

from dataclasses import dataclass

import numpy as np

from eigsource._fit.infer.posterior import Posterior

_SIGNIFICANT = 3.0  # standard deviations of the correlation that white noise has between neighbouring readings
_HARMLESS = 1.5  # a shorter correlation time widens an error bar by less than a quarter
_NEGLIGIBLE = 1e-6  # of the signal: a smaller pattern is the error of the map itself


@dataclass(frozen=True, eq=False)
class Pattern:
    """The `autocorrelation` of the records by lag, as far as it is positive.

    The records are laid end to end, each followed by as many zeros, so that no short lag joins two of them.
    `slots` has the place in that series of each reading that was `kept`.
    """

    autocorrelation: np.ndarray
    kept: np.ndarray
    slots: np.ndarray

    @property
    def time(self) -> float:
        """The integrated autocorrelation time 1 + 2 Σ ρ(lag). So many readings are worth one independent one."""
        return float(2 * self.autocorrelation.sum() - 1)

    def widened(self, changes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """The variances of least-squares estimates under this correlation, by the sandwich formula.

        With white noise they are the squared row norms of `deviations`. Each column there goes with a change of the
        weighted readings in `changes`, and those are orthogonal.
        """
        series = np.zeros((_padded(2 * len(self.slots)), changes.shape[1]))
        series[self.slots] = changes[self.kept] / (np.linalg.norm(changes[self.kept], axis=0) + np.finfo(float).tiny)
        density = 2 * np.fft.rfft(self.autocorrelation, len(series)).real - 1
        covariance = series.T @ np.fft.irfft(density[:, None] * np.fft.rfft(series, axis=0), axis=0)
        return np.maximum(((deviations @ covariance) * deviations).sum(axis=1), (deviations**2).sum(axis=1))


def pattern_of(posterior: Posterior) -> Pattern | None:
    """None if the residuals pass for white noise."""
    readings, kept = posterior.data.readings[posterior.data.kept], posterior.data.kept
    if readings.times is None or posterior.noise <= _NEGLIGIBLE * np.abs(posterior.signal[kept]).max():
        return None
    order = np.argsort(readings.place * len(readings.times) + readings.moment, kind="stable")
    lengths = np.bincount(readings.place)
    slots, series = np.empty_like(order), np.zeros(2 * len(order))
    slots[order] = np.arange(len(order)) + np.repeat(np.cumsum(lengths) - lengths, lengths)
    series[slots] = posterior.weighted[kept]
    pairs = np.maximum(lengths - 1, 0).sum()
    if not series[1:] @ series[:-1] * np.sqrt(pairs) > _SIGNIFICANT * (series @ series):
        return None
    covariance = np.fft.irfft(np.abs(np.fft.rfft(series, _padded(len(series)))) ** 2)[: lengths.max()]
    pattern = Pattern(covariance[np.logical_and.accumulate(covariance > 0)] / covariance[0], kept, slots)
    return pattern if pattern.time > _HARMLESS else None


def _padded(length: int) -> int:
    """A power of two, at which the FFT is quick."""
    return 1 << (length - 1).bit_length()


def warning(pattern: Pattern) -> str:
    return (
        f"the model leaves a pattern: the residuals are correlated in time, over about {pattern.time:.3g} readings. "
        "The error bars are widened for that, and the true error may be larger still. Look at the records (--plot), "
        "and check the model."
    )
