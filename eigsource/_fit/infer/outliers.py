"""Gross outliers: readings that neither the source nor their neighbours can account for.

Suspects are peeled off a few at a time, by their residuals. Each is then tried against the fit that was made
without it, and comes back unless it is far outside that fit's own uncertainty. A hot spot also leaves large
residuals, but its neighbours share them, or at least bear out a small source there. So does a coarse mesh or a
material within its tolerance, but the size of those errors is known.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._fit.data.data import Data
from eigsource._fit.data.screening import detached_values, enough_of, stuck_records
from eigsource._fit.infer.estimate import estimate
from eigsource._fit.infer.model_errors import errors_of
from eigsource._fit.infer.neighbours import are_corners, are_spots, curvature, stand_alone
from eigsource._fit.infer.posterior import Posterior
from eigsource._fit.infer.runs import faulty_runs
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options

_FALSE_ALARMS = 1e-3  # the share of data sets with Gaussian noise in which a value is dropped
_GROSS = 5.0  # standard deviations, at least
# A suspect among 10 readings, and the rise for each tenfold of them: Gaussian noise gives one in a few of 100 sets.
_SUSPECT, _SUSPECT_A_DECADE = 3.0, 0.8
# In precise data, the largest residuals are the model's own error. As shares of the signal's range, a residual below
# the first of these is never gross, and one below the second only from so many standard deviations.
_NEGLIGIBLE, _SMALL, _GLARING = 1e-3, 5e-3, 12.0
_MOST_DROPPED = 0.4  # beyond this share, it is the model that is wrong
_MOST_ROUNDS, _MOST_RETRIALS = 8, 2
_DENSE = 1_000  # readings, among which no outlier can pull the fit far, and a second fit is costly
_LONG = 100_000  # readings
_A_LEVEL, _MOST_LEVELS = 100, 10  # so many readings give their scatter to about a tenth
_BEYOND_MODELS = 10.0  # times the range of the values: no model is so far off, so its errors need not be computed
_MOST_LINES = 20  # that a warning lists


def first_fit(map: Map, data: Data, options: Options) -> Posterior:
    """Without the values that look wrong before any fit, if it can do without them."""
    if not options.keep_outliers:
        stuck = stuck_records(data)
        for apart in (*detached_values(data.values - map.known), False):
            if posterior := _fit_without(map, data, options, np.flatnonzero(apart | stuck)):
                return posterior
    return estimate(map, data, options)


def screened(first: Posterior) -> Posterior:
    """The fit without the outliers."""
    last, data, options = first, first.data, first.options
    if options.keep_outliers:
        return first
    for _ in range(_MOST_ROUNDS):
        outliers = np.union1d(last.data.outliers, _suspects(last))
        if len(outliers) == len(last.data.outliers) or not (trial := _fit_without(last.map, data, options, outliers)):
            break
        last = trial
    for _ in range(_MOST_RETRIALS):  # a reading that comes back can vouch for another
        outliers = _confirmed(last)
        if np.array_equal(outliers, last.data.outliers):
            break
        last = first if np.array_equal(outliers, data.outliers) else estimate(last.map, data.without(outliers), options)
    return last


def _fit_without(map: Map, data: Data, options: Options, outliers: np.ndarray) -> Posterior | None:
    """None if they are too many, or if the fit cannot do without them, as when they are all the sensors of a part."""
    least = 4 if map.unknown.support else map.unknown.size + len(options.guesses) + 1
    if not 0 < len(outliers) <= min(_MOST_DROPPED * len(data), len(data) - least):
        return None
    try:
        return estimate(map, data.without(outliers), options)
    except MemoryShortage:
        raise
    except (InputError, AccuracyError):
        return None


def of_outliers(fit: Posterior) -> tuple[str, ...]:
    """The warning about them."""
    if len(fit.data.outliers):
        return (_of_dropped(fit.data),)
    detached = [] if fit.options.keep_outliers or fit.rule == "exact" else detached_values(fit.signal)
    return tuple(filter(None, [_of_untried(fit.data, np.flatnonzero(detached[0]))])) if detached else ()


def _of_dropped(data: Data) -> str:
    origin = data.origin
    if origin is None:
        return f"left out {len(data.outliers):,} value(s) as gross outliers."
    rows = data.in_origin(data.outliers)
    kind, numbers = ("index", rows) if (lines := origin._lines_of(rows)) is None else ("line", np.unique(lines))
    more = f" and {len(numbers) - _MOST_LINES:,} more" if len(numbers) > _MOST_LINES else ""
    return (
        f"left out {len(rows):,} of {len(data):,} values as gross outliers: "
        f"{', '.join(f'{kind} {number}' for number in numbers[:_MOST_LINES])}{more}. The first is "
        f"{origin.values[rows[0]]:g}, {origin._where(rows[0])}. To keep them, give --keep-outliers."
    )


def _of_untried(data: Data, untried: np.ndarray) -> str:
    """An error code repeats exactly. Different values that stand apart together are the sensors of something hot."""
    if data.origin is None or len(np.unique(data.values[untried])) != 1:
        return ""
    where = data.origin._where(data.in_origin(untried)[0])
    return (
        f"the value {data.values[untried[0]]:g} {where} stands far apart from the others, but too few would be left "
        "without it, so it is used. Check that it is no error code."
    )


def _threshold(fit: Posterior) -> float:
    """In standard deviations, allowing for the number of readings and for a noise that is itself estimated."""
    return max(_GROSS, -stdtrit(fit.spare, _FALSE_ALARMS / 2 / len(fit.data.kept)))


def _above_floor(fit: Posterior, which: np.ndarray, noise: float) -> np.ndarray:
    """Those of these readings whose residuals are too large to be the model's own error."""
    if not len(which):
        return which
    explained = fit.signal if fit.map.unknown.size else fit.data.values
    extent = np.ptp(explained[fit.data.kept]) * fit.data.scales[which]
    return which[np.abs(fit.weighted[which]) > np.clip(_GLARING * noise, _NEGLIGIBLE * extent, _SMALL * extent)]


def _suspects(fit: Posterior) -> np.ndarray:
    """Among the kept readings. With few, an outlier pulls the fit towards itself, so less is enough."""
    sizes, kept = np.abs(fit.weighted), fit.data.kept
    threshold = min(_threshold(fit), _SUSPECT + _SUSPECT_A_DECADE * np.log10(kept.sum() / 10))
    noise = np.median(sizes[enough_of(kept)]) / ndtri(0.75)
    large = _above_floor(fit, np.flatnonzero(kept & (sizes > threshold * noise)), noise)
    is_dense = kept.sum() > _DENSE
    suspects = large[stand_alone(fit, large, threshold, noise, 0.75 if is_dense else 0.5)]
    if is_dense and len(suspects) and fit.data.readings.times is None:
        return suspects[sizes[suspects] > curvature(fit, suspects)]
    # A long run pulls the fit so far that none of its residuals need be large, so short records are all looked at.
    sensors = np.unique(fit.data.readings.place[large if len(kept) > _LONG else kept])
    runs = faulty_runs(fit, kept, sensors)
    faulty = _above_floor(fit, runs.rows, noise)
    return np.union1d(suspects[~are_corners(fit, suspects)], runs.through(faulty))


def _confirmed(fit: Posterior) -> np.ndarray:
    """The outliers that pass every test against the fit that was made without them, and the rest of their runs."""
    sizes, threshold, data = np.abs(fit.weighted[fit.data.outliers]), _threshold(fit), fit.data
    if not len(sizes):
        return data.outliers
    noise = np.maximum(fit.noise, _noise_at_like_values(fit, data.outliers))
    uncertainty = np.hypot(noise, np.linalg.norm(fit.changes(fit.spread.deviations, data.outliers), axis=1))
    if fit.spread.bias is not None:  # beyond the last sensor, the penalty alone can put the fit far off
        sizes = sizes - np.abs(fit.changes(fit.spread.bias[:, None], data.outliers)[:, 0])
    is_significant = sizes > threshold * uncertainty
    is_isolated = stand_alone(fit, data.outliers, threshold, fit.noise, 0.75)
    in_doubt = np.unique(data.readings.place[data.outliers[~(is_significant & is_isolated)]])
    runs = faulty_runs(fit, np.ones(len(data), bool), in_doubt)
    in_run = np.isin(data.outliers, runs.rows)
    wild = _above_floor(fit, data.outliers[is_significant & (in_run | is_isolated)], fit.noise)
    wild = wild[~are_spots(fit, wild) & ~are_corners(fit, wild)]
    wild = wild[np.abs(fit.weighted[wild]) > _SUSPECT * _of_the_model(fit, wild)]
    return np.union1d(wild, np.intersect1d(runs.through(wild), data.outliers))


def _of_the_model(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """The residuals that the known errors of the model leave at these readings."""
    could_be = np.abs(fit.residuals[which]) < _BEYOND_MODELS * np.ptp(fit.data.values[fit.data.kept])
    errors = errors_of(fit) if could_be.any() else []
    if not errors:
        return np.zeros(len(which))
    return np.linalg.norm(fit.refit(np.transpose([error.readings for error in errors]))[1][which], axis=1)


def _noise_at_like_values(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """The scatter of the kept readings that are about as large as these, since noise often grows with the value."""
    heights, kept = np.abs(fit.data.values - fit.residuals), enough_of(fit.data.kept)
    count = min(len(kept) // _A_LEVEL, _MOST_LEVELS)
    if count < 2:
        return np.zeros(len(which))
    levels = np.array_split(kept[np.argsort(heights[kept])], count)
    scatter = np.array([np.median(np.abs(fit.weighted[level])) for level in levels]) / ndtri(0.75)
    return scatter[np.searchsorted([heights[level[0]] for level in levels[1:]], heights[which])]
