"""One reduced basis for every combination of some principal fields.

Each field grows a Krylov chain of its own, and the basis is the eigen-decomposition on the union of the chains. A
chain ends once its field has settled in the union, which is the sooner the less it weighs. One block chain for all
would have to drop nearly dependent vectors on the way, and then stalls near 1e-7.
"""

import itertools

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.cache import cached
from eigsource._basis.krylov import MOST_SOLVES, TOLERANCE, KrylovSpace, begin, changes, not_settled
from eigsource._basis.pencil import Pencil
from eigsource._digest import digest
from eigsource._sparse.factor import Factor

_CHAIN_ROWS = 32  # room to begin with; few chains grow longer


def union_basis(pencil: Pencil, fields: np.ndarray, weights: np.ndarray, cutoff: float) -> Basis:
    """For combinations in which each of the `fields` (count, n) has at most the share `weights`."""
    key = digest(pencil.key, fields, weights, TOLERANCE, cutoff)
    return cached("reduced", key, lambda: _grow(pencil, fields, weights, cutoff))


class _Chain:
    """`front` is M times its last row, and empty once the chain has closed on an invariant space."""

    def __init__(self, pencil: Pencil, field: np.ndarray) -> None:
        self.space = KrylovSpace(pencil, _CHAIN_ROWS)
        self.front = self.space.extend(field[None]).duals


def _grow(pencil: Pencil, fields: np.ndarray, weights: np.ndarray, cutoff: float) -> Basis:
    schedule = begin(pencil, cutoff, len(fields))
    chains = {number: _Chain(pencil, field) for number, field in enumerate(fields)}
    union, units = KrylovSpace(pencil, _CHAIN_ROWS * len(fields)), np.array([c.space.rows[0] for c in chains.values()])
    union.extend(units)
    seeds = weights[:, None] * (union.rows @ (pencil.mass @ units.T)).T
    current, factors, change = union.decompose(), itertools.cycle(schedule.factors), np.array([np.inf])
    for _ in range(MOST_SOLVES // schedule.solves):
        if union.size + schedule.solves * len(chains) > pencil.size:
            break
        added = [_lockstep(list(chains.values()), factor) for factor in itertools.islice(factors, schedule.solves)]
        for rows in filter(None, added):
            union.extend(np.array(rows))
        previous, current = current, union.decompose()
        change = changes(previous, current, schedule.times, seeds)
        chains = {n: chain for n, chain in chains.items() if change[n] > max(TOLERANCE, pencil.attainable)}
        if not chains:
            return union.basis(current, previous)
    raise not_settled(change.max(), union.size)


def _lockstep(chains: list[_Chain], factor: Factor) -> list[np.ndarray]:
    """Extend each chain by one solve, in a block, and return the new rows."""
    growing = [chain for chain in chains if len(chain.front)]
    if growing:
        for chain, solved in zip(growing, factor.solve(np.transpose([c.front[0] for c in growing])).T, strict=True):
            chain.front = chain.space.extend(solved[None]).duals
    return [chain.space.rows[-1] for chain in growing if len(chain.front)]
