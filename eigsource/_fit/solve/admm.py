"""The alternating direction method of multipliers, in the Douglas–Rachford form.

It minimises a quadratic plus Σ g(E f), for terms g that have a cheap proximal map. With the weight rho,

    z = prox(v),    f = argmin quadratic + rho Σ |E f − (2z − v)|²,    v ← v + relaxation (E f − z).

Row 0 of every array belongs to the data. Further rows are derivatives with respect to the data, along random
vectors, which give the degrees of freedom.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

_RELAXATION = 1.7  # between 1 and 2; over-relaxation nearly halves the iterations


class Split:
    """One term g(E f), with its `state` v. Here g = 0, which only keeps f near its last value."""

    def __init__(self, matrix: sp.csr_array, state: np.ndarray) -> None:
        self.matrix, self.transposed, self.state = matrix, sp.csr_array(matrix.T), state

    def prox(self) -> np.ndarray:
        return self.state.copy()

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """z, and the scaled multiplier v − z."""
        near = self.prox()
        return near, self.state - near


class Positive(Split):
    """f ≥ `floor`, for a positive diagonal E."""

    def __init__(self, matrix: sp.csr_array, state: np.ndarray, floor: np.ndarray | float) -> None:
        super().__init__(matrix, state)
        self.least = floor * matrix.diagonal()

    def prox(self) -> np.ndarray:
        near = self.state * (self.state[0] > self.least)
        near[0] = np.maximum(self.state[0], self.least)
        return near


class Shrunk(Split):
    """Σ |z|, whose proximal map moves each entry towards 0 by its threshold."""

    def __init__(self, matrix: sp.csr_array, state: np.ndarray, thresholds: np.ndarray) -> None:
        super().__init__(matrix, state)
        self.thresholds = thresholds

    def prox(self) -> np.ndarray:
        near = self.state * (np.abs(self.state[0]) > self.thresholds)
        near[0] -= np.sign(near[0]) * self.thresholds
        return near


def iterate(
    minimise: Callable[[np.ndarray], np.ndarray], rho: float, splits: Sequence[Split], count: int
) -> np.ndarray:
    """The columns f after `count` iterations. `minimise` takes the pull rho Σ Eᵀ(2z − v)."""
    for _ in range(count):
        nears, pull = [split.prox() for split in splits], np.zeros(1)
        for split, near in zip(splits, nears, strict=True):
            pull = pull + np.array([split.transposed @ row for row in 2 * near - split.state])
        columns = minimise(rho * pull.T)
        for split, near in zip(splits, nears, strict=True):
            images = np.array([split.matrix @ column for column in columns.T])
            split.state += _RELAXATION * (images - near)
    return columns
