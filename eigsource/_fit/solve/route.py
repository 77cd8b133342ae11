"""The smooth fit in the lowest modes of the support, and whether those are enough."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eigsource._fit.infer.priors import modal_errors
from eigsource._fit.infer.rules import Curves
from eigsource._fit.map.restriction import SourceModes, source_modes
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.unknown import Support
from eigsource._fit.options import ORDERS, Errors, Estimate, Options
from eigsource._fit.solve.subspace import Tikhonov

# The modes are enough if the data resolve less than this much of the highest tenth of them, and that tenth holds
# less than this share of the source's norm.
_RESOLVED, _TAIL = 0.1, 0.01


@dataclass(frozen=True, eq=False)
class ModalFit:
    """`unit` is what the solvers' alpha is to the user's. `errors_of` gives the error bars of any source near this.

    `resolved` is the share of the highest tenth of the modes that the data decide, and `tail` its share of f. By
    Weyl's law, the squared singular value of mode j falls like j to the power −`decay`.
    """

    estimate: Estimate
    modes: SourceModes
    unit: float
    errors_of: Callable[[np.ndarray, float | None], Errors]
    resolved: float
    tail: float
    decay: float

    @property
    def is_complete(self) -> bool:
        return self.modes.shapes.shape[0] == self.modes.shapes.shape[1]

    @property
    def is_limited(self) -> bool:
        """Whether the data hold finer detail."""
        return self.resolved > _RESOLVED and not self.is_complete

    @property
    def is_enough(self) -> bool:
        return self.is_complete or (self.resolved <= _RESOLVED and self.tail <= _TAIL)

    @property
    def needed(self) -> float:
        """About how many modes the data resolve."""
        odds = max(self.resolved, 0.0) / max(1 - self.resolved, 1e-12)
        return self.estimate.modes * (odds * (1 - _RESOLVED) / _RESOLVED) ** (1 / self.decay)


def chosen_alpha(curves: Curves, unit: float, options: Options, variance: float | None) -> float:
    return options.alpha * unit if options.alpha else curves.chosen(options.chosen_rule, variance)


def fit_modes(misfit: Misfit, support: Support, count: int, options: Options, variance: float | None) -> ModalFit:
    modes, order = source_modes(misfit.model, support, count), ORDERS[options.penalty]
    reduced, to_right = modes.reduced(misfit)
    family, unit = Tikhonov(reduced, modes.prior(order)), misfit.count * modes.strength**2
    alpha = chosen_alpha(family.curves, unit, options, variance)
    inverse = family.inverse(alpha)
    unbounded = inverse @ reduced.right
    amplitudes = family.nonnegative(alpha, modes.shapes) if options.nonnegative else unbounded
    source = np.maximum(amplitudes @ modes.shapes, 0.0 if options.nonnegative else -np.inf)
    errors_of = functools.partial(modal_errors, support, modes, reduced)

    def smoother(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = inverse @ (to_right @ modes.projected(misfit, data))
        return modes.shapes.T @ columns, np.stack([modes.traces(column) for column in columns.T], axis=2)

    errors, freedom = functools.partial(errors_of, source), family.curves.freedom(alpha)
    estimate = Estimate(source, modes.traces(amplitudes), freedom, count, alpha / unit, errors, smoother)
    highest = slice(-(count // 10 + 1), None)
    resolved = np.einsum("jr,rj->j", inverse, reduced.matrix)[highest].mean()
    tail = float(np.linalg.norm(unbounded[highest]) / (np.linalg.norm(unbounded) or 1.0))
    return ModalFit(estimate, modes, unit, errors_of, resolved, tail, (4 + 2 * order) / max(support.dimension, 1))
