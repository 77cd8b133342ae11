"""Conjugate gradients with a multigrid preconditioner, whose cost in 3D grows only about as the unknowns do.

The first coarse level is the linear elements on the same mesh, since algebraic coarsening does badly on quadratic
ones. The levels below it are pyamg's smoothed aggregation. Each level is smoothed by Gauss–Seidel, forwards on the
way down and backwards on the way up, which keeps the preconditioner symmetric.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._sparse.triangle import Triangle

_COARSEST = 300  # unknowns that are solved for densely
_TRIED = 1e-6  # the first digits come quickly on any mesh, so a trial solve must go this far


class _Level(NamedTuple):
    matrix: Triangle
    prolongation: sp.csr_array  # from the next coarser level


class Multigrid:
    """For a positive definite `matrix`. `linear` (unknowns, vertices) interpolates from the linear elements."""

    def __init__(self, matrix: sp.csr_array, linear: sp.csr_array) -> None:
        import pyamg  # slow to import

        self._levels = []
        if linear.shape[1] < linear.shape[0]:
            self._levels.append(_Level(Triangle.of(matrix), linear))
            matrix = sp.csr_array(linear.T) @ (matrix @ linear)
        # The default weighting draws from numpy's global generator, so that no two runs would give the same digits.
        smooth = ("jacobi", {"weighting": "local"})
        *finer, coarsest = pyamg.smoothed_aggregation_solver(matrix, smooth=smooth, max_coarse=_COARSEST).levels
        self._levels += [_Level(Triangle.of(sp.csr_array(level.A)), sp.csr_array(level.P)) for level in finer]
        self._inverse = np.linalg.pinv(coarsest.A.toarray(), hermitian=True)

    def keeps_pace(self, pace: float) -> bool:
        """Whether a trial solve gains a digit in every `pace` iterations. It ends as soon as it falls behind."""
        diagonal = self._matrix.diagonal
        right = np.sqrt(diagonal) * np.random.default_rng(0).standard_normal(len(diagonal))
        for count, (_, error) in enumerate(self._iterates(right), 1):
            if not error <= 10 ** (-count / pace):
                return False
            if error <= _TRIED:
                return True
        return False

    def solve(self, right: np.ndarray, tolerance: float, most: int) -> np.ndarray | None:
        """For one vector, to a relative `tolerance` in the energy norm; None if `most` iterations do not reach it."""
        size = np.abs(right).max()  # taken out, so that no square overflows
        if not 0 < size < np.inf:
            return right * size
        iterates = itertools.islice(self._iterates(right / size), most)
        return next((size * solution for solution, error in iterates if error <= tolerance), None)

    @property
    def _matrix(self) -> Triangle:
        return self._levels[0].matrix

    def _iterates(self, right: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Each solution with an estimate of its relative error. They end if the matrix turns out not to be definite."""
        solution, residual, direction = np.zeros(len(right)), right.copy(), self._cycle(right)
        first = energy = residual @ direction
        while True:
            image = self._matrix.times(direction)
            curvature = direction @ image
            if not (curvature > 0 and energy > 0):
                return
            solution += energy / curvature * direction
            residual -= energy / curvature * image
            correction = self._cycle(residual)
            before, energy = energy, residual @ correction
            yield solution, math.sqrt(abs(energy) / first)
            direction = correction + energy / before * direction

    def _cycle(self, right: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(self._levels):
            return self._inverse @ right
        matrix, prolongation = self._levels[depth]
        solution, residual = matrix.sweep_down(right)
        solution += prolongation @ self._cycle(residual @ prolongation, depth + 1)
        matrix.sweep_up(right, solution)
        return solution
