"""The screen for gross outliers.

A fault pulls the fit towards itself, so less is enough to make a reading a *suspect*. The fit is made again without
the suspects, until there are no more. Each is then tried against that fit, and comes back unless it is a fault there
too, far outside the fit's own uncertainty and the known errors of the model, with no source that could have caused it.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from eigsource._errors import LISTED, AccuracyError, InputError, MemoryShortage
from eigsource._fit.data.data import Data
from eigsource._fit.data.series import enough_of, nearest
from eigsource._fit.infer.estimate import estimate
from eigsource._fit.infer.faults import NEAREST, NEIGHBOURS, NOISY, Faults, scatter
from eigsource._fit.infer.known_errors import errors_of
from eigsource._fit.infer.posterior import LEAST_RECORD, Posterior
from eigsource._fit.map.map import Map
from eigsource._fit.options import LEAST_READINGS, Options

_SUSPECTED, _DROPPED = 0.05, 1e-3  # the shares of data sets with Gaussian noise in which some reading is
_GROSS = 5.0  # standard deviations, at least
_MOST_DROPPED = 0.4  # beyond this share, it is the model that is wrong
_GAP = 7.0  # times as far from the median as all nearer values, from which one looks like an error code
_MOST_ROUNDS = 8


def first_fit(map: Map, data: Data, options: Options) -> Posterior:
    """Without error codes and dead channels, if it can do without them. They would pull it too far."""
    if not options.keep_outliers:
        dead = _dead(data)
        for apart in (*_detached(_in_one_unit(data, data.values - map.known)), False):
            if posterior := _fit_without(map, data, options, np.flatnonzero(apart | dead)):
                return posterior
    return estimate(map, data, options)


def screened(first: Posterior) -> Posterior:
    """The fit without the outliers."""
    last, data, options = first, first.data, first.options
    if options.keep_outliers:
        return first
    for _ in range(_MOST_ROUNDS):
        singles, runs = Faults(last, -ndtri(_SUSPECTED / 2 / len(data))).found()
        suspects = np.unique(np.concatenate([last.data.outliers, singles, *runs]))
        if len(suspects) == len(last.data.outliers) or not (trial := _fit_without(last.map, data, options, suspects)):
            break
        last = trial
    while len(outliers := _confirmed(last)) < len(
        last.data.outliers
    ):  # a reading that comes back can vouch for another
        last = first if np.array_equal(outliers, data.outliers) else estimate(last.map, data.without(outliers), options)
    return last


def _fit_without(map: Map, data: Data, options: Options, outliers: np.ndarray) -> Posterior | None:
    """None if they are too many, or if the fit cannot do without them, as when they are all the sensors of a part."""
    least = (LEAST_READINGS if map.unknown.support else len(map.unknown.names) + 1) + len(options.guesses)
    if not 0 < len(outliers) <= min(_MOST_DROPPED * len(data), len(data) - least):
        return None
    try:
        return estimate(map, data.without(outliers), options)
    except MemoryShortage:
        raise
    except (InputError, AccuracyError):
        return None


def _confirmed(fit: Posterior) -> np.ndarray:
    """Those of its outliers that pass every test, and the rest of their runs."""
    data, outliers = fit.data, fit.data.outliers
    if not len(outliers):
        return outliers
    threshold = max(_GROSS, -stdtrit(fit.spare, _DROPPED / 2 / len(data)))  # the noise is itself an estimate
    singles, runs = Faults(fit, threshold, 0.75).found()
    faulty = np.intersect1d(np.concatenate([singles, *runs]), outliers)
    doubt = np.linalg.norm(fit.spread_changes(fit.spread.deviations, faulty), axis=1)
    sizes = np.abs(fit.weighted[faulty]) - np.abs(fit.pull[faulty])
    noise = _noise_at_like_values(fit, faulty).clip(fit.noise)
    is_gross = sizes > threshold * np.hypot(noise, doubt)
    wild = faulty[is_gross]
    wild = wild[~_are_spots(fit, wild, (sizes / threshold / np.maximum(doubt, np.finfo(float).tiny))[is_gross])]
    wild = wild[np.abs(fit.weighted[wild]) > NOISY * _of_known_errors(fit, wild)]
    is_wild = np.zeros(len(data), bool)
    is_wild[wild] = True
    return np.intersect1d(np.concatenate([wild, *(run for run in runs if is_wild[run].any())]), outliers)


def _are_spots(fit: Posterior, which: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Whether a hot spot could explain each of these readings, which are far beyond the fit's doubt by `margins`.

    That doubt takes the source to be equally rough everywhere, so near a spot that the fit shows it is larger. A spot
    that it does not show is tried: as near to the sensor as the support allows, a third as wide as the gap to the
    next, and as strong as the reading needs. It must make the kept readings likelier. Many suspects mean dense data,
    in which a spot shows in its neighbours.
    """
    support, data = fit.map.unknown.support, fit.data
    if support is None or support.points is None or data.readings.times is not None or not 0 < len(which) <= NEIGHBOURS:
        return np.zeros(len(which), bool)
    own = data.readings.place[which]
    near = data.places[nearest(data.places, np.arange(len(data.places)), own, NEAREST)]
    if not near.size:
        return np.zeros(len(which), bool)
    gaps = np.linalg.norm(near - data.places[own, None], axis=2)
    distances = np.linalg.norm(support.points[:, None] - data.places[own], axis=2)
    heights = np.abs(fit.coefficients - fit.coefficients.mean())[:, None]
    is_shown = (heights * (distances <= 2 * gaps[:, -1])).max(axis=0) > margins * fit.coefficients.std()

    changes = fit.changes(np.exp(-(distances**2 - distances.min(axis=0) ** 2) / (2 * (gaps[:, 0] / 3) ** 2)))
    left = fit.refit(changes)[1]  # what a smooth source does not make up for
    at_sensor = left[which, np.arange(len(which))]
    strength = np.divide(fit.weighted[which], at_sensor, out=np.zeros_like(at_sensor), where=at_sensor != 0)
    gain = 2 * strength * (fit.weighted[data.kept] @ changes[data.kept])
    return is_shown | (gain > strength**2 * (changes * left)[data.kept].sum(axis=0))


def _of_known_errors(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """The residuals that they leave at these readings. None is many times the range, so a code costs no solve."""
    could_be = np.abs(fit.residuals[which]) < _GAP * np.ptp(fit.data.values[fit.data.kept])
    errors = errors_of(fit) if could_be.any() else []
    if not errors:
        return np.zeros(len(which))
    return np.linalg.norm(fit.refit(np.transpose([error.readings for error in errors]))[1][which], axis=1)


def _noise_at_like_values(fit: Posterior, which: np.ndarray) -> np.ndarray:
    """The scatter of the kept readings that are about as large as these, since noise often grows with the value."""
    heights, kept = np.abs(fit.data.values - fit.residuals), enough_of(fit.data.kept)
    count = int(np.log2(max(len(kept) / NEIGHBOURS, 2)))
    edges = np.quantile(heights[kept], np.arange(1, count) / count)
    level, own = np.searchsorted(edges, heights[kept]), np.searchsorted(edges, heights[which])
    scatters = {n: scatter(fit.weighted[kept[level == n]]) for n in np.intersect1d(own, level)}
    return np.array([scatters.get(n, 0.0) for n in own])


def _in_one_unit(data: Data, signal: np.ndarray) -> np.ndarray:
    """Each kind of sensor over its usual size, so that none stands apart by its unit alone."""
    kinds = [] if data.sensors.is_flux is None else data.kinds(np.ones(len(data), bool))
    for kind in kinds if len(kinds) > 1 else ():
        signal = np.where(kind, signal / (np.median(np.abs(signal[kind])) or 1.0), signal)
    return signal


def _detached(signal: np.ndarray) -> list[np.ndarray]:
    """The values beyond each wide gap, as a logger's error codes are. A source gives a continuum."""
    sample = enough_of(np.ones(len(signal), bool))
    distance = np.abs(signal - np.median(signal[sample]))
    is_far = distance > _GAP * np.quantile(distance[sample], 1 - _MOST_DROPPED, method="higher")
    ordered = np.sort(np.append(distance[is_far], distance.max(where=~is_far, initial=0.0)))
    beyond = ordered[1:][(ordered[1:] > _GAP * ordered[:-1]) & (ordered[:-1] > 0)]
    return [distance >= least for least in beyond[:_MOST_ROUNDS]]


def _dead(data: Data) -> np.ndarray:
    """Records that never change."""
    place, count = data.readings.place, data.readings.places
    some = np.empty(count)
    some[place] = data.values
    is_dead = (np.bincount(place, data.values != some[place], count) == 0) & (data.readings.times is not None)
    return (is_dead & (np.bincount(place, minlength=count) >= LEAST_RECORD))[place]


def of_outliers(fit: Posterior) -> tuple[str, ...]:
    """The warning about them, or about a code that had to stay."""
    data, origin = fit.data, fit.data.origin
    if origin is None or fit.options.keep_outliers or fit.rule == "exact":
        return ()
    if not len(data.outliers):
        # An error code repeats exactly. Different values that stand apart together are the sensors of something hot.
        apart = np.flatnonzero(next(iter(_detached(fit.signal)), False)) if len(data) < NEIGHBOURS else data.outliers
        if len(np.unique(data.values[apart])) != 1:
            return ()
        return (
            f"the value {data.values[apart[0]]:g} {origin._where(data.in_origin(apart)[0])} stands far apart from the "
            "others, but too few would be left without it, so it is used. Check that it is no error code.",
        )
    rows = data.in_origin(data.outliers)
    kind, numbers = ("index", rows) if (lines := origin._lines_of(rows)) is None else ("line", np.unique(lines))
    more = f" and {len(numbers) - LISTED:,} more" if len(numbers) > LISTED else ""
    return (
        f"left out {len(rows):,} of {len(data):,} values as gross outliers: "
        f"{', '.join(f'{kind} {number}' for number in numbers[:LISTED])}{more}. The first is "
        f"{origin.values[rows[0]]:g}, {origin._where(rows[0])}. To keep them, give --keep-outliers.",
    )
