"""The budget's term `model`: what a pattern in the residuals adds to the errors of a fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._fit.infer.discrepancy import Profile, discrepancy
from eigsource._fit.infer.posterior import Posterior, student_factor
from eigsource._fit.infer.wavelets import Cells, cells_of

_ROWS = (64, 512)  # of the table of cells, if there are more sensors. Their cost grows with the cube
_ROWS_AN_UNKNOWN, _SENSORS_A_ROW = 16, 8  # more than the first add little, and fewer than the second cost too much
_SAMPLE = 16_384  # readings at which the fit's directions are found. They hardly change within a cell
_FOLLOWED = 0.1  # of a change of the readings: a fit that follows less is led by its penalty or by a prior


@dataclass(frozen=True, eq=False)
class Pattern:
    """`mixing` takes the errors that the noise causes, a column each, to the further errors of the pattern.

    `widening` is about the factor by which those raise a variance. `chances` has the probability that the residuals
    are correlated "in time", "in space" and at "all".
    """

    mixing: np.ndarray
    widening: float
    chances: dict[str, float]


def pattern_in(
    posterior: Posterior, residuals: np.ndarray, changes_at: Callable[[np.ndarray], np.ndarray]
) -> Pattern | None:
    """`changes_at` gives what the noise's errors do to some of the weighted readings. `residuals` are weighted too."""
    data, count = posterior.data, posterior.map.count
    kept = np.flatnonzero(data.kept) if len(data.outliers) else slice(None)
    scales, residuals = data.scales[kept], residuals[kept]
    most_rows = _most_rows(posterior, len(np.flatnonzero(np.bincount(data.readings.place[kept]))))
    cells = cells_of(data.places, data.readings.place[kept], data.readings.moment[kept], most_rows)
    roots = np.sqrt(cells.sums(scales**2))

    def in_cells(values: np.ndarray) -> np.ndarray:
        return np.divide(cells.sums(scales * values), roots, out=np.zeros_like(roots), where=roots > 0)

    sample = _sample(cells)
    changes = _changes_in_cells(cells, roots, sample, scales[sample], changes_at(np.arange(len(data))[kept][sample]))
    directions, sizes, turned = np.linalg.svd(changes, full_matrices=False)
    followed = np.minimum(sizes**2 / (posterior.believed or residuals @ residuals / posterior.spare), 1.0)
    unknowns = np.count_nonzero(followed > _FOLLOWED)
    if not 0 < unknowns < count:
        return None
    basis, seen = directions[:, :unknowns], in_cells(residuals)
    left = np.pad(seen, (0, len(basis) - len(seen)))
    for _ in range(2):  # once more, for what rounding leaves
        left -= basis @ (basis.T @ left)
    squares = left @ left + max(residuals @ residuals - seen @ seen, 0.0)
    if not squares > np.finfo(float).eps * (residuals @ residuals):  # a bound has left only what the fit could follow
        return None

    fitted = (data.values - posterior.residuals)[kept] - posterior.map.baseline[kept]
    profiles = [Profile(roots), Profile(np.abs(in_cells(scales * fitted)))]
    if (excess := posterior.excess_by_sensor).any():
        profiles.append(Profile(np.sqrt(cells.sums(excess[data.readings.place[kept]])), is_white=True))
    columns = np.column_stack([basis, left / np.sqrt(squares)])[: len(seen)]
    found = discrepancy(cells, columns, count, [profile for profile in profiles if profile.roots.any()])
    if found is None:
        return None

    variance = squares / (count - unknowns)
    white = max(student_factor(count - unknowns) ** 2 * variance, posterior.believed or 0.0)
    added = np.sqrt(np.maximum(found.variances * variance - white, 0.0))
    mixing = turned[:unknowns].T * (followed / np.maximum(sizes, np.finfo(float).tiny))[:unknowns]
    chances = dict.fromkeys(("in time", "in space", "all"), 0.0)
    shares_times = cells.columns < data.readings.moments
    for shape, chance in found.shapes.items():
        # An even error of each cell on its own is a short correlation, where a cell has many readings.
        is_short = shape == (0, 0.0, 0.0) and count > len(roots)
        in_time = shape.in_time > 0 or (is_short and shares_times)
        in_space = shape.in_space > 0 or (is_short and not shares_times)
        for name, holds in zip(chances, (in_time, in_space, in_time or in_space), strict=True):
            chances[name] += chance * holds
    return Pattern(mixing @ found.directions * added, float(1 + np.mean(added**2) / white), chances)


def _most_rows(posterior: Posterior, sensors: int) -> int:
    """A power of two. There must be more than parts, or the fit would follow every cell.

    A field takes up whatever is smooth in space, so more rows would show nothing more.
    """
    parts = 0 if posterior.map.unknown.support else posterior.freedom
    wanted = max(min(_ROWS_AN_UNKNOWN * parts, sensors / _SENSORS_A_ROW), 2 * parts)
    return 2 ** int(np.ceil(np.log2(np.clip(wanted, *_ROWS))))


def _sample(cells: Cells) -> np.ndarray:
    """All readings, or else some of each cell."""
    count = len(cells.number)
    if count <= _SAMPLE:
        return np.arange(count)
    some = np.zeros(cells.number.max() + 1, int)
    some[cells.number] = np.arange(count)
    is_drawn = np.zeros(count, bool)
    is_drawn[np.append(some, np.random.default_rng(0).integers(count, size=_SAMPLE))] = True
    return np.flatnonzero(is_drawn)


def _changes_in_cells(
    cells: Cells, roots: np.ndarray, sample: np.ndarray, scales: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """A row for each cell, and then a few that have the same Gram matrix as what varies within the cells."""
    number = cells.number[sample]
    mass = np.bincount(number, scales**2, len(roots))
    averaging = sp.csc_array((scales / mass[number], number, np.arange(len(number) + 1)), (len(roots), len(number)))
    means = averaging @ changes
    within = (changes - scales[:, None] * means[number]) * (roots[number] / np.sqrt(mass[number]))[:, None]
    return np.vstack([roots[:, None] * means, np.linalg.qr(within, mode="r")])
