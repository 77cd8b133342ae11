"""How much wider the error bars must be if the readings' errors are not white.

The weighted readings are taken to have the covariance σ² S, with

    S = I + g D (Kx ⊗ Kt) D,    K = exp(−distance / length).

D is the profile of the error: the same everywhere, as an offset is, or as large as the signal, as a wrong gain is.
Each profile, pair of lengths and size g is a *hypothesis*, and g = 0 is white noise. The estimate stays that of least
squares. With Q the orthonormal changes of the readings that the unknowns can make, M = I − Q Qᵀ and the residuals r,
a hypothesis gives the amounts of those changes the covariance rᵀr / tr(M S) · QᵀS Q, with tr(M S)² / tr(M S M S)
degrees of freedom. The hypotheses are weighted by their restricted likelihood.

S is taken as diagonal in Haar wavelets. So all that a hypothesis needs of the data is one small Gram matrix for each
kind of wavelet, and the cost is linear in the readings.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from eigsource._fit.infer.posterior import NORMAL_QUANTILE, student_factor
from eigsource._fit.infer.wavelets import Cells, Wavelets, haar, spectrum

_WHITE = 0.9  # the probability of white noise, before the residuals are seen
_DOUBTED = 0.75  # and from which the bars widen. That takes a Bayes factor of 3, the least that counts as evidence
# The lengths, with their odds before the residuals are seen: in diameters of the sensors, and in spans of the record.
# One beyond the data is mostly taken up by the unknowns, so nothing checks it, and it must earn its weight.
_IN_SPACE = {0.0: 1, 1 / 16: 1, 1 / 4: 1, 1.0: 1, 4.0: 1 / 8}
_IN_TIME = {0.0: 1, **{2.0**n: 1 / 2 for n in range(-12, -6)}, **dict.fromkeys(4.0 ** np.arange(-3, 1), 1)}
_IN_TIME |= {4.0: 1 / 8, 16.0: 1 / 16, np.inf: 1}
_MAPPED = 64  # sensors. Fewer cannot tell a length beyond their diameter from the diameter itself
_LARGEST, _A_DECADE = 1e6, 3  # of the sizes g, which begin where all readings together could just show one
_UNLIKELY = 1e-3  # of the likeliest, below which a hypothesis adds nothing to the quantile
_LEAST_FREEDOM = 2.0  # a residual of one smooth shape has 1, but the error that it shows is tied to it
_ROUNDING = 1e-13  # of a Gram matrix of orthonormal columns
_BLOCK = 1_000_000  # entries of Gram matrices held at once


class Profile(NamedTuple):
    """The `roots` of D², summed over each cell. One that `is_white` has no correlation."""

    roots: np.ndarray
    is_white: bool = False


class Shape(NamedTuple):
    """The number of a profile, and the lengths over which the error is correlated. 0 is not at all."""

    profile: int
    in_space: float
    in_time: float


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """Along each of the orthonormal `directions` among the columns of Q, the amount has one of these `variances`.

    They are in units of the residuals' mean square, and so wide that 1.96 roots of them hold 95%. `shapes` has the
    probability of each, given the data.
    """

    directions: np.ndarray
    variances: np.ndarray
    shapes: dict[Shape, float]


class _Family(NamedTuple):
    """`shapes` that share their wavelets. Those of one kind have a `count`, a Gram matrix of [Q r], and for each shape
    a variance: `spectra` is (shapes, kinds).
    """

    shapes: list[Shape]
    counts: np.ndarray
    grams: np.ndarray
    spectra: np.ndarray


def discrepancy(cells: Cells, columns: np.ndarray, count: int, profiles: Sequence[Profile]) -> Discrepancy | None:
    """None if the residuals speak for white noise.

    `columns` has a row for each cell: its coefficient of [Q r], where those are orthonormal over all `count` readings.
    """
    families = [family for n, profile in enumerate(profiles) for family in _families(cells, columns, count, n, profile)]
    sizes = np.geomspace(1 / count, _LARGEST, round(_A_DECADE * np.log10(_LARGEST * count)))
    scores = np.concatenate([_log_likelihoods(family, sizes) for family in families])  # over that of white noise
    most = max(scores.max(), 0.0)
    shapes = [shape for family in families for shape in family.shapes]
    priors = np.array([_IN_SPACE[shape.in_space] * _IN_TIME[shape.in_time] for shape in shapes])
    odds = np.exp(scores - most) * (priors / priors.mean())[:, None]
    white = _WHITE * np.exp(-most) / (_WHITE * np.exp(-most) + (1 - _WHITE) * odds.mean())
    if white >= _DOUBTED:
        return None
    weights = (1 - white / _DOUBTED) * odds / odds.sum()  # so the bars grow steadily from those of white noise
    likely = np.split(weights > _UNLIKELY * weights.max(), np.cumsum([len(f.shapes) for f in families])[:-1])
    parts = [
        _covariances(family, (family.spectra[:, None] * sizes[:, None])[own])
        for family, own in zip(families, likely, strict=True)
        if own.any()
    ]
    unknowns = columns.shape[1] - 1
    covariances = np.concatenate([*parts, student_factor(count - unknowns) ** 2 * np.eye(unknowns)[None]])
    shares = np.append(weights[np.concatenate(likely)], white / _DOUBTED)
    directions = np.linalg.eigh(np.tensordot(shares, covariances, 1))[1]
    along = (covariances @ directions * directions).sum(axis=1)
    chances = (1 - white) * odds.sum(axis=1) / odds.sum()
    return Discrepancy(
        directions, _mixed(shares / shares.sum(), along), dict(zip(shapes, chances.tolist(), strict=True))
    )


def _families(cells: Cells, columns: np.ndarray, count: int, number: int, profile: Profile) -> Iterator[_Family]:
    """One for each length in space. Across the rows, the wavelets are combined by the eigenvectors of D Kx D."""
    weights = (profile.roots * np.sqrt(count / (profile.roots @ profile.roots))).reshape(-1, cells.columns)
    wavelets = haar(weights, columns.reshape(*weights.shape, -1))
    is_record = cells.columns > 1 and not profile.is_white
    lengths = [length for length in _IN_TIME if not length or (is_record and length * cells.columns >= 1)]
    spectra = np.array([spectrum(wavelets.depths, cells.columns, length) for length in lengths])
    distances = np.linalg.norm(cells.centres[:, None] - cells.centres, axis=2)
    exists, sizes = 1.0 * (wavelets.masses > 0), np.linalg.norm(weights, axis=1)
    yield _family([Shape(number, 0.0, t) for t in lengths], wavelets, exists, spectra, count)
    if profile.is_white or not distances.any():
        return
    for length in [length for length in _IN_SPACE if 0 < length <= 1 or (length and len(sizes) >= _MAPPED)]:
        values, vectors = np.linalg.eigh(np.exp(-distances / distances.max() / length) * np.outer(sizes, sizes))
        masses = np.outer(values, wavelets.masses.sum(axis=0) / count)
        combined = Wavelets(np.tensordot(vectors.T, wavelets.coefficients, 1), masses, wavelets.depths)
        yield _family([Shape(number, length, t) for t in lengths], combined, vectors.T**2 @ exists, spectra, count)


def _family(shapes: list[Shape], wavelets: Wavelets, exists: np.ndarray, spectra: np.ndarray, count: int) -> _Family:
    """Wavelets are of one kind if they have the same depth, and the same mass within a factor 2.

    One that combines rows of which some are empty `exists` only in part. What none sees, such as the scatter within a
    cell, is a last kind.
    """
    rows, columns = np.nonzero(wavelets.masses > np.finfo(float).eps * wavelets.masses.max())
    masses = wavelets.masses[rows, columns]
    octaves = np.log2(masses / masses.min()).astype(int)
    kind = wavelets.depths[columns] * (octaves.max() + 1) + octaves
    order = np.argsort(kind, kind="stable")
    rows, columns, edges = (
        rows[order],
        columns[order],
        np.flatnonzero(np.diff(kind[order], prepend=np.inf, append=np.inf)),
    )
    coefficients, counts = wavelets.coefficients[rows, columns], np.add.reduceat(exists[rows, columns], edges[:-1])
    grams = [coefficients[start:end].T @ coefficients[start:end] for start, end in itertools.pairwise(edges.tolist())]
    rest = np.eye(coefficients.shape[1]) - coefficients.T @ coefficients
    variances = np.add.reduceat(masses[order], edges[:-1]) / np.diff(edges) * spectra[:, columns[edges[:-1]]]
    return _Family(
        shapes,
        np.append(counts, count - counts.sum()),
        np.array([*grams, rest]),
        np.hstack([variances, spectra[:, -1:]]),
    )


def _log_likelihoods(family: _Family, sizes: np.ndarray) -> np.ndarray:
    """(shapes, sizes). The Cholesky factor of [Q r]ᵀ S⁻¹ [Q r] has both its terms that depend on Q and r."""
    diagonals = 1 + (family.spectra[:, None] * sizes[:, None]).reshape(-1, len(family.counts))
    width = family.grams.shape[1]
    powers, scores = np.append(np.ones(width - 1), family.counts.sum() - width + 1), []
    for block in np.array_split(diagonals, 1 + len(diagonals) * width**2 // _BLOCK):
        factors = np.linalg.cholesky(np.tensordot(1 / block, family.grams, 1) + _ROUNDING * np.eye(width))
        scores.append(-np.log(block) @ family.counts / 2 - np.log(np.einsum("hii->hi", factors)) @ powers)
    return np.concatenate(scores).reshape(len(family.shapes), -1)


def _covariances(family: _Family, spectra: np.ndarray) -> np.ndarray:
    """Over the residuals' mean square, and widened by Student's factor."""
    diagonals, grams = 1 + spectra, family.grams[:, :-1, :-1]
    inner, leverages = np.tensordot(diagonals, grams, 1), np.einsum("kii->k", grams)
    trace = diagonals @ (family.counts - leverages)
    freedom = trace**2 / (diagonals**2 @ (family.counts - 2 * leverages) + (inner**2).sum(axis=(1, 2)))
    spare = family.counts.sum() - grams.shape[1]
    return (spare / trace * student_factor(np.maximum(freedom, _LEAST_FREEDOM)) ** 2)[:, None, None] * inner


def _mixed(shares: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """For each column, the variance of the normal law that has the 97.5% quantile of the mixture. By bisection."""
    roots = np.sqrt(variances)
    low, high = roots.min(axis=0), roots.max(axis=0)
    while (high > 1.002 * low).any():
        middle = np.sqrt(low * high)
        is_short = shares @ ndtr(NORMAL_QUANTILE * middle / roots) < 0.975
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low * high
