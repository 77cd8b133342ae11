"""The stages of a fit with the penalty tv: some iterations of ADMM at one weight, from where the last ended.

In each stage ADMM has a weight of its own on each face: stiff where f was flat and loose along its edges, as in the
method of lagged diffusivity. That sharpens an edge in far fewer iterations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from eigsource._errors import InputError
from eigsource._fit.draws import signs
from eigsource._fit.solve.admm import Positive, Shrunk, Split, iterate
from eigsource._fit.solve.linear import NO_EFFECT, LinearMap, Target
from eigsource._fit.solve.solver import Solver
from eigsource._fit.unknown.penalty import Quadratic

_ITERATIONS = 15  # of ADMM in a stage
_FLAT, _STEEP = 0.015, 5.0  # ADMM shrinks a gradient by these shares of the typical slope, and of the local one
_HOLD, _ZERO = 10.0, 3e-4  # the like for f ≥ 0: the curvature of a rim, in lowest waves, and the share of max f at 0
_VECTORS, _FEW_VECTORS, _MANY_ROWS = 4, 1, 500  # random, for the degrees of freedom; with many rows one will do
_DEFINITE = 0.01  # of the lowest wave's energy: what a constant is given, so that a matrix of gradients is definite
_ROUNDING = 1e-12  # a constant that leaves this share of the data explains them


class Stage(NamedTuple):
    """`squares` is the squared misfit, and `change` the L2 distance of f from that of the stage before."""

    weight: float
    squares: float
    freedom: float
    variation: float
    change: float


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where ADMM stands, in terms that do not depend on its weights. See `admm` for the rows and columns.

    `gradients` and `values` are the split copies of `columns`. `directions` and `reactions` are their multipliers,
    over the weight of the total variation.
    """

    columns: np.ndarray
    gradients: np.ndarray
    directions: np.ndarray
    values: np.ndarray
    reactions: np.ndarray


class Descent:
    def __init__(
        self, map: LinearMap, solver_for: Callable[[Quadratic], Solver], target: Target, nonnegative: bool
    ) -> None:
        support = map.unknown.support
        assert support is not None and support.gradient is not None  # the field is cellwise
        self.support, self.gradient, self.target, self.nonnegative = support, support.gradient, target, nonnegative
        self.map, self.floor = map, map.unknown.floor
        self.data = np.column_stack([target.rows, signs(map.rows, _FEW_VECTORS if map.rows > _MANY_ROWS else _VECTORS)])
        gradient, pencil = self.gradient, support.pencil
        uniform = map.apply(np.ones((support.size, 1)))[:, 0]
        if not uniform.any():
            raise InputError(NO_EFFECT)
        constant = np.tile(uniform @ self.data / (uniform @ uniform), (support.size, 1))
        flat = np.zeros((self.data.shape[1], len(gradient.sizes)))
        self.start = Iterate(constant, flat, flat, constant.T, 0 * constant.T)

        # The misfit's derivative is the divergence of this potential's gradient, whose largest length balances it.
        residual = target.rows - constant[0, 0] * uniform
        if np.linalg.norm(residual) <= _ROUNDING * np.linalg.norm(target.rows):  # any alpha gives this constant
            residual = _ROUNDING * (np.linalg.norm(target.rows) or _ROUNDING) * self.data[:, 1]
        laplacian = Quadratic(support, gradient.stiffness() + _DEFINITE * pencil.scale * pencil.mass)
        self.solver = solver_for(laplacian)
        self.critical = 2 * gradient.slopes(laplacian.solve(map.adjoint(residual[:, None]))[:, 0]).max()
        self.least_slope = np.sqrt(pencil.scale) * np.linalg.norm(residual) / np.linalg.norm(uniform)

    def advance(self, state: Iterate, weight: float) -> tuple[Iterate, Stage]:
        support, gradient = self.support, self.gradient
        slopes = gradient.slopes(state.columns[:, 0])
        typical = max(gradient.sizes @ slopes**2 / (gradient.sizes @ slopes or 1.0), self.least_slope)
        shrinkage = _FLAT * typical + _STEEP * gradient.blurred(slopes)
        scales, levels = np.sqrt(gradient.sizes / shrinkage), np.sqrt(support.lumped * self._holds(state, typical))
        diagonal, held = sp.diags_array(levels, format="csr"), levels * state.values + state.reactions / levels
        splits = (
            Shrunk(
                gradient.weighted(1 / shrinkage),
                scales * (state.gradients + shrinkage * state.directions),
                scales * shrinkage,
            ),
            Positive(diagonal, held, self.floor) if self.nonnegative else Split(diagonal, held),
        )
        metric = Quadratic(support, sp.csr_array(sum(split.transposed @ split.matrix for split in splits)))
        minimise = self.solver.with_penalty(metric).repeated(weight / 2, self.data, state.columns)
        columns = iterate(minimise, weight / 2, splits, _ITERATIONS)
        (gradients, directions), (values, reactions) = (split.parts() for split in splits)
        after = Iterate(
            columns, gradients / scales, directions / (scales * shrinkage), values / levels, reactions * levels
        )
        return after, self._stage(weight, columns, state.columns)

    def _holds(self, state: Iterate, typical: float) -> np.ndarray | float:
        """ADMM's weight on the values: stiff where f is 0. With no constraint it only makes the matrix definite."""
        wavenumber = np.sqrt(self.support.pencil.scale)
        if not self.nonnegative:
            return wavenumber**2 / typical
        values = np.maximum(state.values[0] - self.floor, 0.0)
        return _HOLD * wavenumber / (_ZERO * max(values.max(), self.least_slope / wavenumber) + _STEEP * values)

    def _stage(self, weight: float, columns: np.ndarray, before: np.ndarray) -> Stage:
        map, target, gradient = self.map, self.target, self.gradient
        fitted = map.apply(columns)
        return Stage(
            weight=weight,
            squares=target.rest + np.sum((fitted[:, 0] - target.rows) ** 2),
            freedom=np.clip(np.mean((self.data * fitted)[:, 1:].sum(axis=0)), 1.0, map.rows),
            variation=gradient.sizes @ gradient.slopes(columns[:, 0]),
            change=self.support.pencil.norm((columns - before)[:, 0]),
        )

    def touching(self, source: np.ndarray) -> tuple[sp.csr_array, Solver]:
        """The Gaussian prior |E f|² that touches the total variation at this source, as E and as a solver.

        It allows no slope below the mean one.
        """
        support, gradient = self.support, self.gradient
        slopes = gradient.slopes(source)
        loose = np.hypot(
            gradient.blurred(slopes), max(gradient.sizes @ slopes / gradient.sizes.sum(), _FLAT * self.least_slope)
        )
        root = gradient.weighted(1 / loose)
        level = sp.diags_array(_DEFINITE * support.pencil.scale * support.lumped / loose.max())
        return root, self.solver.with_penalty(Quadratic(support, sp.csr_array(root.T @ root + level)))
