"""Functions of the operator, applied to any loads by a few sparse solves.

A gain h(λ) is expanded in the Takenaka–Malmquist functions, which are also the iterates of the ADI method:

    h(λ) ≈ Σⱼ cⱼ / (λ + pⱼ) · Πᵢ₍ᵢ<ⱼ₎ (λ − pᵢ) / (λ + pᵢ).

Each term costs one solve with K + pⱼ C, and the poles repeat, so there are few factorisations. Several gains
share the solves. The error is relative to 1/(λ + p₀), the size that a gain has, so rough loads lose no accuracy.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigsource._basis.pencil import Pencil
from eigsource._errors import AccuracyError
from eigsource._sparse.factor import Factor

_POLE_RATIO = 64.0
_MOST_POLES = 6
_TERMS_A_POLE = 24
_FACTOR_COST = 10  # in terms: one more factorisation must save this many
_GRID_POINTS = 14  # for each decade of the spectrum
_LEAST_GRID = 120
_USABLE = 1e-5  # an expansion that misses its tolerance, but not this, still serves


@dataclass(frozen=True, eq=False)
class Expansion:
    """The `poles` of each term, and the `coefficients` (terms, gains)."""

    poles: np.ndarray
    coefficients: np.ndarray

    def at(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The gains: (eigenvalues, gains)."""
        return _terms(eigenvalues, self.poles) @ self.coefficients


def spectrum_grid(pencil: Pencil, pole: float) -> np.ndarray:
    """Eigenvalues at which to match a gain: from 0 to well above the highest, and closest near 0."""
    span = np.log1p(20 * max(pencil.top / pole, 1.0))
    count = max(_LEAST_GRID, int(_GRID_POINTS * span / np.log(10)))
    return pole * np.expm1(span * np.linspace(0, 1, count) ** 1.5)


def expanded(grid: np.ndarray, gains: np.ndarray, pole: float, tolerance: float) -> Expansion:
    """The cheapest expansion of `gains` (grid, gains) that starts with this `pole`."""
    weight = (grid + pole)[:, None]
    target = gains * weight
    size = np.linalg.norm(target, axis=1).max()
    found: list[tuple[float, float, Expansion]] = []  # by how much each misses, its cost, and the expansion
    for count in range(1, _MOST_POLES + 1):
        poles = np.tile(pole * _POLE_RATIO ** np.arange(count), _TERMS_A_POLE)[: len(grid) // 2]
        terms = _terms(grid, poles) * weight
        used = _enough(terms, target, tolerance * size)
        coefficients = np.linalg.lstsq(terms[:, :used], target, rcond=1e-14)[0]
        error = np.linalg.norm(terms[:, :used] @ coefficients - target, axis=1).max() / size
        found.append((max(error, tolerance), used + _FACTOR_COST * count, Expansion(poles[:used], coefficients)))
        best = min(found, key=lambda entry: entry[:2])
        if best[0] == tolerance and best is not found[-1]:
            break
    if best[0] > max(tolerance, _USABLE):
        raise AccuracyError(
            f"the response to the source could be matched only to {best[0]:.0e} over the operator's spectrum. "
            "Leave out the earliest readings, or use a smaller tau."
        )
    return best[2]


def _terms(eigenvalues: np.ndarray, poles: np.ndarray) -> np.ndarray:
    lam = eigenvalues[:, None]
    ratios = np.hstack([np.ones_like(lam), (lam - poles[:-1]) / (lam + poles[:-1])])
    return np.cumprod(ratios, axis=1) / (lam + poles)


def _enough(terms: np.ndarray, target: np.ndarray, allowed: float) -> int:
    """The fewest leading terms whose least-squares fit is nowhere off by more than `allowed`; else all."""
    left = target.copy()
    for used, column in enumerate(np.linalg.qr(terms)[0].T, 1):
        left -= np.outer(column, column @ left)
        if np.linalg.norm(left, axis=1).max() <= allowed / 2:  # the other half is left for rounding
            return used
    return terms.shape[1]


class Propagator:
    """An expansion with its factorisations. Loads and states are columns, on the free nodes."""

    def __init__(self, pencil: Pencil, expansion: Expansion) -> None:
        self.expansion, self._mass = expansion, pencil.mass
        factors = {pole: pencil.factor(pole) for pole in np.unique(expansion.poles)}
        self._steps: list[tuple[float, Factor]] = [(pole, factors[pole]) for pole in expansion.poles]
        for factor in factors.values():  # a fit makes too many solves to iterate
            factor.start()

    def terms(self, loads: np.ndarray) -> Iterator[np.ndarray]:
        """Each term of the expansion applied to the `loads`, without its coefficients."""
        for pole, factor in self._steps:
            term = factor.solve(loads)
            yield term
            loads = loads - 2 * pole * (self._mass @ term)

    def summed(self, loads: np.ndarray) -> np.ndarray:
        """h(operator) loads, for an expansion of one gain."""
        pairs = zip(self.terms(loads), self.expansion.coefficients[:, 0], strict=True)
        return sum((coefficient * term for term, coefficient in pairs), np.zeros(1))

    def gathered(self, loads: Iterator[np.ndarray]) -> np.ndarray:
        """The transpose of `terms`, by Horner's rule. It takes the load of each term, the last term first."""
        total = None
        for (pole, factor), load in zip(reversed(self._steps), loads, strict=True):
            total = (
                factor.solve(load) if total is None else total + factor.solve(load - 2 * pole * (self._mass @ total))
            )
        return np.asarray(total)
