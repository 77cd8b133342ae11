"""The search for the sensors with the least error: greedy choice, and then Fedorov's exchanges.

A sensor with the block [B D] adds BᵀB to the information H of the variables. The fit turns the tolerances' changes D
into the error H⁻¹ Σ BᵀD. With the weights L, the square of the error is

    |L H^−½|²  +  |L H⁻¹ Σ BᵀD − the tolerances' change of the truth|².

One more sensor changes H by a matrix of low rank, so Woodbury's identity tries all candidates at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from eigsource._fit.draws import normals
from eigsource._progress import Bar

_VAGUE = 1e-8  # the information that every direction has anyway, over what a mean candidate gives
_NUISANCE = 1e-3  # of the aim's weights. Its square must be well above _VAGUE
_ROUNDING = 1e-14  # of an eigenvalue of the scaled information
_TIE = 1e-5  # squared errors that differ by a smaller share are equal, so that rounding decides nothing
_POOL = 1_500  # candidates that are tried for every sensor
_NEIGHBOURS = 48  # of all the candidates, that are then tried around each
_POLISHED = 4  # of the best results in the pool
_MOST_STARTS, _MOST_PASSES = 48, 40
_WORK = 1e8  # multiplications by H⁻¹ that one pass may take, in all starts together


@dataclass(frozen=True, eq=False)
class Criterion:
    """`blocks` are (candidates, rows, variables + tolerances). `prior` is the information before any sensor.

    `truth` is what the tolerances do to the true values of what the `weights` measure. Their first `sought` rows are
    the aim's. The others weigh slightly what is fitted besides, or the best place would be one that is blind to it.
    """

    blocks: np.ndarray
    prior: np.ndarray
    weights: np.ndarray
    truth: np.ndarray
    sought: int

    @classmethod
    def of(cls, blocks: np.ndarray, prior: np.ndarray, weights: np.ndarray, truth: np.ndarray) -> "Criterion":
        """In the variables in which a mean candidate and the `prior`, here inverse deviations, together give H = I."""
        rows = blocks[..., : len(prior)].reshape(-1, len(prior))
        mean = rows.T @ rows / len(blocks) + np.diag(prior**2)
        sizes = np.sqrt(mean.diagonal())
        squares, vectors = np.linalg.eigh(mean / sizes / sizes[:, None])
        change = vectors / np.sqrt(squares.clip(_ROUNDING)) / sizes[:, None]
        blocks = np.concatenate([(rows @ change).reshape(*blocks.shape[:2], -1), blocks[..., len(prior) :]], axis=2)
        nuisances = change[(prior == 0) & ~weights.any(axis=0)]
        weights = weights @ change
        nuisances *= _NUISANCE * np.linalg.norm(weights) / np.linalg.norm(nuisances, axis=1, keepdims=True)
        information = (change.T * prior**2) @ change + _VAGUE * np.eye(len(prior))
        truth = np.pad(truth, ((0, len(nuisances)), (0, 0)))
        return cls(blocks, information, np.vstack([weights, nuisances]), truth, len(weights))

    def square(self, chosen: list[int]) -> float:
        _, weights, _, missed = self._state(chosen)
        return float((weights**2).sum() + (missed**2).sum())

    def error(self, chosen: list[int]) -> float:
        """It is ∞ if these sensors leave some variable open."""
        information = self._rows(chosen)[0]
        least = np.linalg.eigvalsh(self.prior + information.T @ information)[0]
        _, weights, _, missed = self._state(chosen)
        return float(np.linalg.norm(np.hstack([weights, missed])[: self.sought])) if least > 2 * _VAGUE else np.inf

    def squares_with(self, chosen: list[int], tried: np.ndarray) -> np.ndarray:
        """With each of the `tried` candidates added by itself."""
        root, weights, shifts, missed = self._state(chosen)
        blocks, count = self.blocks[tried], len(root)
        seen = (blocks[..., :count].reshape(-1, count) @ root).reshape(*blocks.shape[:2], count)
        whitening = np.linalg.inv(np.linalg.cholesky(np.eye(blocks.shape[1]) + seen @ seen.mT))
        gains = whitening @ (seen.reshape(-1, count) @ weights.T).reshape(*blocks.shape[:2], -1)
        squares = (weights**2).sum() - np.einsum("prm,prm->p", gains, gains)
        if missed.size:
            surprises = whitening @ (blocks[..., count:] - seen @ shifts)
            squares += ((missed + gains.mT @ surprises) ** 2).sum(axis=(1, 2))
        return squares

    def _rows(self, chosen: list[int]) -> list[np.ndarray]:
        return np.split(self.blocks[chosen].reshape(-1, self.blocks.shape[2]), [len(self.prior)], axis=1)

    def _state(self, chosen: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """R with H⁻¹ = R Rᵀ, L R, Rᵀ Σ BᵀD, and the errors from the tolerances."""
        rows, changes = self._rows(chosen)
        upper = scipy.linalg.cholesky(self.prior + rows.T @ rows, check_finite=False)
        root = scipy.linalg.lapack.dtrtri(upper)[0]
        weights, shifts = self.weights @ root, root.T @ (rows.T @ changes)
        return root, weights, shifts, weights @ shifts - self.truth


class Search:
    """Among candidates at these `points`. The first `fixed` are sensors that exist, and the next are well spread.

    A new sensor is at least `spacing` from every other.
    """

    def __init__(self, criterion: Criterion, points: np.ndarray, fixed: int, spacing: float) -> None:
        from scipy.spatial import cKDTree

        self._criterion, self._points, self._spacing = criterion, points, spacing
        self._fixed, self._tree = list(range(fixed)), cKDTree(points[fixed:])
        self._pool = np.arange(fixed, min(fixed + _POOL, len(points)))

    def best(self, count: int, bar: Bar) -> list[int]:
        """So many new sensors, or fewer if there is no room. Exchanges end in local minima, so they start often."""
        work = count * len(self._pool) * self._criterion.blocks[0].size * len(self._criterion.prior)
        starts = int(np.clip(_WORK // work, 1, _MOST_STARTS))
        bar.total = count * (2 + 4 * starts + 6 * min(starts, _POLISHED))
        found = []
        for start in range(starts):
            drawn = self._drawn(count, start) if start else []
            chosen = drawn + self.following(drawn, count - len(drawn), bar)
            found.append(self._exchanged(chosen, lambda _: self._pool, bar))
        polished = [self._exchanged(chosen, self._around, bar) for chosen in self._ranked(found)[:_POLISHED]]
        return self._in_order(self._ranked(polished)[0])

    def following(self, chosen: list[int], count: int, bar: Bar) -> list[int]:
        """So many more, each the best beside those before it."""
        more: list[int] = []
        for _ in range(count):
            others = self._fixed + chosen + more
            if len(tried := self._free(self._pool, others)):
                more.append(self._choice(others, tried))
            bar.advance()
        return more

    def _exchanged(self, chosen: list[int], options: Callable[[int], np.ndarray], bar: Bar) -> list[int]:
        """Each sensor in turn moves to the best of its `options`, until none moves."""
        chosen, unmoved = list(chosen), 0
        for turn in range(_MOST_PASSES * len(chosen)):
            n = turn % len(chosen)
            others, before = self._fixed + chosen[:n] + chosen[n + 1 :], chosen[n]
            chosen[n] = self._choice(others, np.append(before, self._free(options(before), others)))
            unmoved = unmoved + 1 if chosen[n] == before else 1
            bar.advance()
            if unmoved == len(chosen):
                break
        return chosen

    def _choice(self, others: list[int], tried: np.ndarray) -> int:
        """The first of the best."""
        squares = self._criterion.squares_with(others, tried)
        return int(tried[np.argmax(squares <= squares.min() + _TIE * abs(squares.min()))])

    def _free(self, tried: np.ndarray, others: list[int]) -> np.ndarray:
        from scipy.spatial.distance import cdist

        nearest = cdist(self._points[tried], self._points[others]).min(axis=1, initial=np.inf)
        return tried[(nearest > 0) & (nearest >= self._spacing)]

    def _around(self, sensor: int) -> np.ndarray:
        near = self._tree.query(self._points[sensor], range(1, min(_NEIGHBOURS, self._tree.n) + 1))[1]
        return len(self._fixed) + np.sort(near)

    def _drawn(self, count: int, start: int) -> list[int]:
        drawn: list[int] = []
        for candidate in self._pool[np.argsort(normals(len(self._pool), 1, start)[:, 0])[:count]]:
            drawn += self._free(candidate[None], self._fixed + drawn).tolist()
        return drawn

    def _ranked(self, found: list[list[int]]) -> list[list[int]]:
        """The distinct sets with the most sensors, the best first. Of equal ones, the earliest is kept."""
        most = max(map(len, found))
        by_square: dict[float, list[int]] = {}
        for chosen in found:
            square = self._criterion.square(self._fixed + chosen)
            if len(chosen) == most and all(abs(square - other) > _TIE * square for other in by_square):
                by_square[square] = chosen
        return [by_square[square] for square in sorted(by_square)]

    def _in_order(self, chosen: list[int]) -> list[int]:
        """The most useful first: each is the best beside those before it."""
        ordered: list[int] = []
        for _ in chosen:
            ordered.append(self._choice(self._fixed + ordered, np.setdiff1d(chosen, ordered)))
        return ordered
