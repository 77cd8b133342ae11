"""The fit of a field with a smooth penalty. It minimises

    mean(w (u − ψ)²) / g²  +  alpha · penalty(f),

where g is the response to a unit source, so alpha has no units. Most noisy data resolve only the lowest modes of a
source, and the fit in those modes is then the fit on the mesh, at a fraction of the cost. So it is tried first.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from eigsource._errors import AccuracyError, MemoryShortage
from eigsource._fit.admm import Positive, iterate
from eigsource._fit.data_space import DataSpace
from eigsource._fit.estimate import ORDERS, Errors, Estimate, Options
from eigsource._fit.misfit import Misfit
from eigsource._fit.penalty import Quadratic, sobolev
from eigsource._fit.probes import normals
from eigsource._fit.rules import Curves
from eigsource._fit.solvers import SAMPLES, Solver, from_mean, sampled_errors, smoothed, solver_for
from eigsource._fit.source_modes import SourceModes, source_modes
from eigsource._fit.subspace import search
from eigsource._fit.tikhonov import Tikhonov
from eigsource._fit.uncertainty import modal_errors
from eigsource._fit.unknowns import Support
from eigsource._progress import progress

_FIRST_MODES = 128
_MOST_MODES = {1: 128, 2: 256, 3: 512}  # by dimension; beyond, the fit on the mesh is the faster
# The modes are enough if the data resolve less than this much of the highest tenth of them, and that tenth holds
# less than this share of the source's norm.
_RESOLVED, _TAIL = 0.1, 0.01
_SEARCH_ITERATIONS = 20  # about as many as the choice of alpha takes, for the progress bar
# A non-negative source has converged once its change in a round of ADMM and its negative part are these shares of it.
_CHANGE, _NEGATIVE = 1e-3, 1e-4
_ROUND, _MOST_ROUNDS = 10, 100
_LEAST_HOLD = 10.0  # ADMM's weight on the constraint, over that of the penalty on a constant
_LIMITED = "the number of modes ({}) limits the result, not the noise: the data hold finer detail. "


@dataclass(frozen=True, eq=False)
class _ModalFit:
    """`resolved` is the share of the highest tenth of the modes that the data decide, and `tail` its share of f."""

    estimate: Estimate
    modes: SourceModes
    resolved: float
    tail: float


def fit_smooth(misfit: Misfit, support: Support, options: Options, variance: float | None) -> Estimate:
    """`variance` is that of the noise in a reading of weight 1, if it is stated."""
    count = min(options.modes or _FIRST_MODES, support.size)
    modal = _fit_modes(misfit, support, count, options, variance)
    if options.modes or count == support.size:
        return _limited(modal, support, "Raise modes (--modes) to resolve it, or leave it out.")
    while count < _needed(modal, support, options) <= min(_MOST_MODES[support.dimension], support.size):
        count = min(2 * count, support.size)
        modal = _fit_modes(misfit, support, count, options, variance)
    if count == support.size or (modal.resolved <= _RESOLVED and modal.tail <= _TAIL):
        return modal.estimate
    try:
        return _fit_mesh(misfit, support, modal, options, variance)
    except MemoryShortage:
        return _limited(modal, support, "A fit on the whole mesh needs more memory. Use a coarser mesh, or --modes.")


def _limited(modal: _ModalFit, support: Support, remedy: str) -> Estimate:
    if modal.resolved <= _RESOLVED or modal.estimate.modes == support.size:
        return modal.estimate
    return replace(modal.estimate, warnings=(_LIMITED.format(modal.estimate.modes) + remedy,))


def _decay(support: Support, options: Options) -> float:
    """By Weyl's law, the squared singular value of mode j falls like j to minus this power."""
    return (4 + 2 * ORDERS[options.penalty]) / support.dimension


def _needed(modal: _ModalFit, support: Support, options: Options) -> float:
    """About how many modes would be enough."""
    odds = modal.resolved / max(1 - modal.resolved, 1e-12) / (_RESOLVED / (1 - _RESOLVED))
    return modal.estimate.modes * max(odds, 0.0) ** (1 / _decay(support, options))


def _choose(curves: Curves, unit: float, options: Options, variance: float | None) -> float:
    return options.alpha * unit if options.alpha else curves.chosen(options.chosen_rule, variance)


def _fit_modes(misfit: Misfit, support: Support, count: int, options: Options, variance: float | None) -> _ModalFit:
    modes = source_modes(misfit.model, support, count)
    reduced, to_right = modes.reduced(misfit)
    family, unit = Tikhonov(reduced, modes.prior(ORDERS[options.penalty])), misfit.count * modes.strength**2
    alpha = _choose(family.curves, unit, options, variance)
    inverse = family.inverse(alpha)
    unbounded = inverse @ reduced.right
    amplitudes = family.nonnegative(alpha, modes.shapes) if options.nonnegative else unbounded
    source = np.maximum(amplitudes @ modes.shapes, 0.0 if options.nonnegative else -np.inf)

    def smoother(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = inverse @ (to_right @ modes.projected(misfit, data))
        return modes.shapes.T @ columns, np.stack([modes.traces(column) for column in columns.T], axis=2)

    estimate = Estimate(
        coefficients=source,
        traces=modes.traces(amplitudes),
        freedom=family.curves.freedom(alpha),
        modes=count,
        alpha=alpha / unit,
        errors=functools.partial(modal_errors, support, modes, reduced, source),
        smoother=smoother,
    )
    highest = slice(-(count // 10 + 1), None)
    resolved = np.einsum("jr,rj->j", inverse, reduced.matrix)[highest].mean()
    tail = float(np.linalg.norm(unbounded[highest]) / (np.linalg.norm(unbounded) or 1.0))
    return _ModalFit(estimate, modes, resolved, tail)


def _fit_mesh(misfit: Misfit, support: Support, modal: _ModalFit, options: Options, variance: float | None) -> Estimate:
    modes, order = modal.modes, ORDERS[options.penalty]
    unit = misfit.count * modes.strength**2
    penalty_of = functools.partial(sobolev, support, lowest=modes.shapes[0], roughness=modes.roughness[0])
    guess = modal.estimate.alpha * unit
    if not options.alpha and _needed(modal, support, options) > 2 * _MOST_MODES[support.dimension]:
        # What the modes missed passed for noise. Go halfway to the alpha at which the data would resolve everything.
        guess *= min(modal.estimate.modes / min(misfit.rows, support.size), 1.0) ** (_decay(support, options) / 2)
    solver = solver_for(misfit, penalty_of(order))
    choose = functools.partial(_choose, unit=unit, options=options, variance=variance)
    with progress(_SEARCH_ITERATIONS, "choosing alpha", options.progress) as bar:
        curves, alpha, unbounded = _solve(solver, choose, guess, options.alpha is not None, bar.advance)
    source = unbounded
    if options.nonnegative and unbounded.min() < 0:
        source = _nonnegative(misfit, solver.penalty, alpha, unbounded, curves.freedom(alpha), order)

    def errors(variance: float | None) -> Errors:
        """Under the prior h2 at its likeliest alpha, whatever the penalty and the alpha of the fit."""
        prior = solver if order == 2 else solver_for(misfit, penalty_of(2))
        known = curves
        if order != 2 or options.alpha:
            start = alpha * (curves.freedom(alpha) / len(modes.shapes)) ** (2 * (order - 2) / support.dimension)
            start *= modes.roughness[-1] ** (order - 2)
            known = _solve(prior, lambda found: found.likeliest(variance)[1], start, False, lambda: None)[0]
        _, likeliest, variance = known.likeliest(variance)
        white = np.sqrt(support.lumped)[:, None] * normals(support.size, SAMPLES, 0)
        pulls = prior.penalty.root @ support.mass_factor.solve(white)
        variances, deviations = sampled_errors(prior, likeliest, variance, pulls)
        return Errors(variances + (support.outputs @ from_mean(prior, likeliest, source)) ** 2, deviations)

    smoother = functools.partial(smoothed, solver, alpha)
    traces = misfit.model.traces(source[:, None])[..., 0]
    return Estimate(source, traces, curves.freedom(alpha), support.size, alpha / unit, errors, smoother)


def _solve(
    solver: Solver, choose: Callable[[Curves], float], guess: float, is_given: bool, advance: Callable[[], None]
) -> tuple[Curves, float, np.ndarray]:
    """The curves, the alpha that `choose` takes from them, and its solution."""
    if not isinstance(solver, DataSpace):
        return search(solver, choose, guess, is_given, advance)
    curves = solver.curves()
    alpha = choose(curves)
    return curves, alpha, solver.minimise(alpha, solver.misfit.data[:, None])[:, 0]


def _nonnegative(
    misfit: Misfit, penalty: Quadratic, alpha: float, unbounded: np.ndarray, freedom: float, order: int
) -> np.ndarray:
    """The minimiser among fields that are nowhere negative."""
    support = penalty.support
    # The constraint gets the penalty's own weight for waves between the finest resolved and the finest of the mesh.
    roughness = support.pencil.top / support.pencil.scale * (freedom / support.size) ** (1 / support.dimension)
    weights = support.lumped / support.volume * max((roughness / 2) ** order, _LEAST_HOLD)
    minimise = solver_for(misfit, penalty.plus(sp.diags_array(weights, format="csr"))).repeated(
        alpha, misfit.data[:, None], unbounded[:, None]
    )
    split, source = (
        Positive(sp.diags_array(np.sqrt(weights), format="csr"), np.sqrt(weights) * unbounded[None]),
        unbounded,
    )
    size = np.linalg.norm(unbounded)
    for _ in range(_MOST_ROUNDS):
        before, source = source, iterate(minimise, alpha, [split], _ROUND)[:, 0]
        if np.linalg.norm(source - before) <= _CHANGE * size and np.linalg.norm(source[source < 0]) <= _NEGATIVE * size:
            return np.maximum(source, 0.0)
    raise AccuracyError("the non-negative fit did not converge. Use a larger alpha, or the penalty tv.")
