"""The smooth fit among fields that are nowhere negative."""

import numpy as np
import scipy.sparse as sp

from eigsource._errors import AccuracyError
from eigsource._fit.solve.admm import Positive, iterate
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.solver import Solution, Solver
from eigsource._fit.unknown.penalty import Sobolev

_CHANGE, _NEGATIVE = 2e-3, 1e-4  # shares of f: its change in a round, and its negative part, at which it has converged
_ITERATIONS, _USUAL_ROUNDS, _MOST_ROUNDS = 15, 4, 60
_LEAST_HOLD = 10.0  # ADMM's weight on the constraint, over that of the penalty on a constant
_HELD, _FREE = 300.0, 1e-3  # and its factors where f is at 0, and where f is at its largest
_SHARPER, _SHARPEST = 1.5, 1e3  # in each further round those move apart, towards an active-set method
_STIFFER = 30.0  # and on a coefficient that has come to rest below 0, as one does that the penalty hardly reaches


def nonnegative(solver: Solver, penalty: Sobolev, target: Target, free: Solution) -> np.ndarray:
    """By ADMM, whose weight on each node is set anew in each round: stiff where f is at its bound.

    It starts from the `free` solution, which has no bound, and keeps its alpha.
    """
    support, data, (curves, alpha, unbounded) = penalty.support, target.rows[:, None], free
    freedom = curves.freedom(alpha)
    # The penalty's own weight, for waves between the finest that the data resolve and the finest of the mesh.
    roughness = (
        support.pencil.top / support.pencil.scale * (freedom / support.size) ** (1 / max(support.dimension, 1)) / 2
    )
    hold = penalty.unit * support.lumped / support.volume * max(roughness**penalty.order, _LEAST_HOLD)
    floor, source = solver.map.unknown.floor, unbounded
    size, height = np.linalg.norm(unbounded - floor), np.abs(unbounded - floor).max()
    values, reactions = np.maximum(unbounded, floor), np.zeros_like(unbounded)
    for number in range(_MOST_ROUNDS):
        contrast = min(_SHARPER ** max(number - _USUAL_ROUNDS, 0), _SHARPEST)
        roots = np.sqrt(hold / (1 / _HELD / contrast + contrast * (values - floor) / height / _FREE))
        split = Positive(sp.diags_array(roots, format="csr"), (roots * values + reactions / roots)[None], floor)
        held = solver.with_penalty(solver.penalty.plus(sp.diags_array(roots**2, format="csr")))
        before, source = source, iterate(held.repeated(alpha, data, source[:, None]), alpha, [split], _ITERATIONS)[:, 0]
        if np.linalg.norm(source - before) <= _CHANGE * size:
            if np.linalg.norm(np.minimum(source - floor, 0.0)) <= _NEGATIVE * size:
                return np.maximum(source, floor)
            hold[source < floor - _NEGATIVE * size] *= _STIFFER
        near, multipliers = split.parts()
        values, reactions = near[0] / roots, multipliers[0] * roots
    raise AccuracyError("the non-negative fit did not converge. Use a larger alpha, or the penalty tv.")
