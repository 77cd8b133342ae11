"""The fit of a field with a smooth penalty. It minimises

    mean(w (u − ψ)²) / g²  +  alpha · penalty(f),

where g is the response to a unit source, so alpha has no units. Most noisy data resolve only the lowest modes of a
source, and the fit in those modes is then the fit on the mesh, at a fraction of the cost. So it is tried first.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eigsource._errors import AccuracyError, MemoryShortage
from eigsource._fit.draws import normals
from eigsource._fit.infer.rules import Curves
from eigsource._fit.map.penalty import sobolev
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.unknown import Support
from eigsource._fit.options import ORDERS, Errors, Estimate, Options
from eigsource._fit.solve.data_space import DataSpace
from eigsource._fit.solve.generalised_krylov import search
from eigsource._fit.solve.nonnegative import nonnegative
from eigsource._fit.solve.route import ModalFit, chosen_alpha, fit_modes
from eigsource._fit.solve.solver import SAMPLES, Solver, from_mean, sampled_errors, smoothed, solver_for
from eigsource._progress import progress

_FIRST_MODES = 128
_MOST_MODES = (1, 128, 256, 512)  # by the support's dimension; beyond, the fit on the mesh is the faster
_SEARCH_ITERATIONS = 20  # about as many as the choice of alpha takes, for the progress bar
_LIMITED = "the number of modes ({}) limits the result, not the noise: the data hold finer detail. {}"


def fit_smooth(misfit: Misfit, support: Support, options: Options, variance: float | None) -> Estimate:
    """`variance` is that of the noise in a reading of weight 1, if it is stated."""
    count = min(options.modes or _FIRST_MODES, support.size)
    if options.modes or count == support.size:
        return _in_modes(
            fit_modes(misfit, support, count, options, variance), "Raise modes (--modes), or leave it out."
        )
    unbounded = replace(options, nonnegative=False)
    modal = fit_modes(misfit, support, count, unbounded, variance)
    while count < modal.needed <= min(_MOST_MODES[support.dimension], support.size):
        count = min(2 * count, support.size)
        modal = fit_modes(misfit, support, count, unbounded, variance)
    try:
        if not modal.is_enough:
            return _on_mesh(misfit, support, modal, options, variance)
        if options.nonnegative and modal.estimate.coefficients.min() < 0:
            return _bounded(misfit, support, modal, ORDERS[options.penalty])
        return modal.estimate
    except MemoryShortage:
        remedy = "A fit on the whole mesh needs more memory. Use a coarser mesh, or raise modes (--modes)."
    except AccuracyError:
        remedy = "The fit on the whole mesh did not converge. Raise modes (--modes)."
    return _in_modes(fit_modes(misfit, support, count, options, variance) if options.nonnegative else modal, remedy)


def _in_modes(modal: ModalFit, remedy: str) -> Estimate:
    warnings = (_LIMITED.format(modal.estimate.modes, remedy),) if modal.is_limited else ()
    return replace(modal.estimate, warnings=warnings)


def _solver(misfit: Misfit, support: Support, modal: ModalFit, order: int) -> Solver:
    return solver_for(misfit, sobolev(support, order, modal.modes.shapes[0], modal.modes.roughness[0]))


def _bounded(misfit: Misfit, support: Support, modal: ModalFit, order: int) -> Estimate:
    """A source that rests on its bound has kinks, which take the whole mesh even where the data resolve few modes."""
    free = modal.estimate
    solver = _solver(misfit, support, modal, order)
    source = nonnegative(solver, free.alpha * modal.unit, free.coefficients, free.freedom, order)
    errors = functools.partial(modal.errors_of, source)
    return replace(free, coefficients=source, traces=misfit.model.traces_of(source), modes=support.size, errors=errors)


def _on_mesh(misfit: Misfit, support: Support, modal: ModalFit, options: Options, variance: float | None) -> Estimate:
    order, count = ORDERS[options.penalty], modal.estimate.modes
    guess = modal.estimate.alpha * modal.unit
    if not options.alpha and modal.needed > 2 * _MOST_MODES[support.dimension]:
        # What the modes missed passed for noise. Go halfway to the alpha at which the data would resolve everything.
        guess *= min(count / min(misfit.rows, support.size), 1.0) ** (modal.decay / 2)
    solver = _solver(misfit, support, modal, order)
    choose = functools.partial(chosen_alpha, unit=modal.unit, options=options, variance=variance)
    with progress(_SEARCH_ITERATIONS, "choosing alpha", options.progress) as bar:
        curves, alpha, source = _solve(solver, choose, guess, options.alpha is not None, bar.advance)
    freedom = curves.freedom(alpha)
    if options.nonnegative and source.min() < 0:
        source = nonnegative(solver, alpha, source, freedom, order)

    def errors(variance: float | None) -> Errors:
        """Under the prior h2 at its likeliest alpha, whatever the penalty and the alpha of the fit."""
        prior, known = solver if order == 2 else _solver(misfit, support, modal, 2), curves
        if order != 2 or options.alpha:  # start from the alpha at which h2 has as many degrees of freedom
            roughness = modal.modes.roughness[-1] * (freedom / count) ** (2 / support.dimension)
            start = alpha * roughness ** (order - 2)
            known = _solve(prior, lambda found: found.likeliest(variance)[1], start, False, lambda: None)[0]
        _, likeliest, variance = known.likeliest(variance)
        white = np.sqrt(support.lumped)[:, None] * normals(support.size, SAMPLES, 0)
        variances, deviations = sampled_errors(
            prior, likeliest, variance, prior.penalty.root @ support.mass_factor.solve(white)
        )
        return Errors(variances + (support.outputs @ from_mean(prior, likeliest, source)) ** 2, deviations)

    traces, smoother = misfit.model.traces_of(source), functools.partial(smoothed, solver, alpha)
    return Estimate(source, traces, freedom, support.size, alpha / modal.unit, errors, smoother)


def _solve(
    solver: Solver, choose: Callable[[Curves], float], guess: float, is_given: bool, advance: Callable[[], None]
) -> tuple[Curves, float, np.ndarray]:
    """The curves, the alpha that `choose` takes from them, and its solution."""
    if not isinstance(solver, DataSpace):
        return search(solver, choose, guess, is_given, advance)
    curves = solver.curves()
    alpha = choose(curves)
    return curves, alpha, solver.minimise(alpha, solver.misfit.data[:, None])[:, 0]
