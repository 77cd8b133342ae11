"""The reduced basis: the eigen-decomposition of (K, M) on a rational Krylov space of some fields.

Every answer is a function of the operator applied to those fields. The space grows by solves with
K + p M, the shifts p taken in turn, until such functions have settled for all times at once. So one basis
serves every T, c and tau. If the functions are constant above some eigenvalue, the `cutoff`, the earliest times
and the highest shifts are left out.
"""

import itertools
from dataclasses import replace

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.cache import cached
from eigsource._basis.krylov import (
    MOST_SOLVES,
    TOLERANCE,
    KrylovSpace,
    begin,
    changes,
    not_settled,
    solve_tolerance,
    solved_abreast,
)
from eigsource._basis.pencil import Pencil
from eigsource._digest import digest


def reduced_basis(pencil: Pencil, fields: np.ndarray, depth: int = 1, cutoff: float = np.inf) -> Basis:
    """The basis for `fields` (count, n). `depth` multiplies the number of solves that the tolerance needs."""
    key = digest(pencil.key, fields, depth, TOLERANCE, cutoff)
    return cached("reduced", key, lambda: _grow(pencil, fields, depth, cutoff))


def narrowed_basis(diagonal: Pencil, wide: Basis, coefficients: np.ndarray, cutoff: float) -> tuple[Basis, np.ndarray]:
    """The reduced basis of fields that have `coefficients` in a `wide` one, and their coefficients in it.

    There the pencil is `diagonal`, so this takes no solve on the mesh.
    """
    inside = _grow(diagonal, coefficients, 1, cutoff)
    return replace(inside, modes=inside.modes @ wide.modes), coefficients @ inside.modes.T


def _grow(pencil: Pencil, fields: np.ndarray, depth: int, cutoff: float) -> Basis:
    space = KrylovSpace(pencil, 128 * depth * len(fields))
    # If every field is 0, any space gives the answer 0.
    front = space.extend_singly(fields if fields.any() else np.ones((1, pencil.size)))
    schedule = begin(pencil, cutoff, len(front))
    seeds, factors = np.eye(len(front)), itertools.cycle(schedule.factors)
    current, solves, needed, change = space.decompose(), 0, np.inf, np.inf
    while solves < needed:
        tolerance = solve_tolerance(change) if depth == 1 else 0.0  # a deeper basis is for what these tests miss
        for _ in range(schedule.solves // schedule.abreast):
            turn = list(itertools.islice(factors, schedule.abreast))
            for solved in solved_abreast(turn, front.T, tolerance) if len(front) else ():
                front = space.extend_singly(solved.T)
        previous, current, solves = current, space.decompose(), solves + schedule.solves
        if not len(front) or space.size == pencil.size:
            return space.basis(current, None)
        change = changes(previous, current, schedule.times, seeds).max()
        if change <= max(TOLERANCE, pencil.attainable):
            needed = min(needed, depth * solves)
        elif solves >= MOST_SOLVES and needed == np.inf:
            raise not_settled(change, space.size)
    return space.basis(current, previous)
