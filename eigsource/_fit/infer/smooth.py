"""The fit with a smooth penalty. It minimises

    mean(w (u − ψ)²) / g²  +  alpha · penalty(f),

where g is the response to a unit source, so alpha has no units. Most noisy data resolve only the lowest modes of a
source, and the fit in those modes is then the fit on the mesh, at a fraction of the cost. So it is tried first.
"""

from dataclasses import dataclass, replace

from eigsource._errors import AccuracyError, MemoryShortage
from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Posterior, Spread, stated_noise
from eigsource._fit.infer.priors import spread_in_modes
from eigsource._fit.infer.rules import alpha_by
from eigsource._fit.infer.sampling import SAMPLES, sampled_spread
from eigsource._fit.map.map import FIRST_MODES, Map
from eigsource._fit.options import ORDERS, Options
from eigsource._fit.solve.curves import Curves
from eigsource._fit.solve.linear import Target
from eigsource._fit.solve.nonnegative import nonnegative
from eigsource._fit.solve.pilot import Pilot
from eigsource._fit.solve.solver import Smoother, Solution, Solver, because
from eigsource._fit.unknown.penalty import Sobolev
from eigsource._fit.unknown.support import Support

_LIMITED = "the number of modes ({}) limits the result, not the noise: the data hold finer detail. {}"
_NO_MEMORY = "A fit on the whole mesh needs more memory. Use a coarser mesh, or raise modes (--modes)."
_NOT_CONVERGED = "The fit on the whole mesh did not converge. Raise modes (--modes)."


@dataclass(frozen=True, eq=False, kw_only=True)
class Smooth(Posterior):
    """The `solver` found the solution with no bound, and its `curves`."""

    target: Target
    pilot: Pilot
    solver: Solver
    curves: Curves

    def spread_for(self, variance: float | None) -> Spread:
        """On the mesh it is that of the support's prior at its expected size, whatever the fit's penalty and alpha."""
        if self.solver is self.pilot.solver:
            return spread_in_modes(self.pilot, self.target, self.coefficients, variance)
        penalty = replace(self.pilot.penalty, order=self.pilot.penalty.support.prior_order)
        prior, curves = self._under(penalty, variance)
        _, alpha, variance = curves.expected(variance)
        source, spread = self.coefficients[:, None], sampled_spread(prior, alpha, variance, penalty.draws(SAMPLES))
        left = self.target.rows[:, None] - self.map.apply(source)
        bias = -prior.minimise(alpha, left, -alpha * prior.penalty.apply(source), rough=True)[:, 0]
        return spread._replace(variances=spread.variances + self.map.unknown.outputs(bias) ** 2, bias=bias)

    def tamer_alpha(self) -> float:
        alphas = self.curves.alphas
        return float(next((a for a in alphas if self.curves.freedom(a) <= self.freedom / 2), alphas[-1]))

    def _under(self, wanted: Sobolev, variance: float | None) -> tuple[Solver, Curves]:
        """The solver for the `wanted` penalty, and curves that reach to its likeliest alpha."""
        penalty, modes = self.pilot.penalty, self.pilot.modes
        if penalty.order == wanted.order and not self.options.alpha:
            return self.solver, self.curves
        prior = self.solver
        if penalty.order != wanted.order:
            prior = prior.with_penalty(wanted.on_mesh(modes))
        # Start from the alpha at which it has as many degrees of freedom.
        roughness = modes.roughness[-1] * (self.freedom / len(modes.shapes)) ** (2 / penalty.support.dimension)
        near = self.alpha * roughness ** (penalty.order - wanted.order)
        return prior, prior.solve(self.target, lambda curves: curves.likeliest(variance).alpha, near).curves


def _solver(map: Map, pilot: Pilot) -> Solver:
    if pilot.can_serve and pilot.is_enough:
        return because("the data resolve no more than the lowest modes", pilot.solver)
    return map.solver_for(pilot.solver.penalty, pilot.guess)


def fit_smooth(map: Map, support: Support, data: Data, options: Options) -> Posterior:
    stated = stated_noise(data, options)
    signal = data.values - map.known
    target, alpha = map.target(signal), alpha_by(options, stated and stated**2)
    pilot = map.pilot(support, ORDERS[options.penalty], target, alpha, options.modes)

    def posterior(solver: Solver, free: Solution, holding: Solver | None) -> Smooth:
        """The solver that is `holding` f ≥ 0 is needed only if the `free` solution is somewhere negative."""
        source = nonnegative(holding, pilot.penalty, target, free) if holding else free.coefficients
        return Smooth(
            data=data,
            map=map,
            options=options,
            smoother=Smoother(solver, free.alpha),
            coefficients=source,
            residuals=signal - (map if holding else solver).predict(source[:, None])[:, 0],
            freedom=free.curves.freedom(free.alpha),
            modes=(holding or solver).modes,
            alpha=free.alpha,
            rule=options.chosen_rule,
            target=target,
            pilot=pilot,
            solver=solver,
            curves=free.curves,
        )

    def is_bound(free: Solution) -> bool:
        return options.nonnegative and bool((free.coefficients < map.unknown.floor).any())

    remedy = "Raise modes (--modes), or leave it out."
    if not options.modes:
        try:
            solver = _solver(map, pilot)
            free = pilot.solution if solver is pilot.solver else solver.solve(target, alpha, None, options.progress)
            if not is_bound(free):
                return posterior(solver, free, None)
            # A source that rests on its bound has kinks, which take the whole mesh even if the data resolve few modes.
            return posterior(solver, free, map.solver_for(solver.penalty) if solver is pilot.solver else solver)
        except (MemoryShortage, AccuracyError) as error:
            if not pilot.can_serve:
                raise
            pilot = map.pilot(support, pilot.penalty.order, target, alpha, max(pilot.solver.modes, FIRST_MODES))
            remedy = _NO_MEMORY if isinstance(error, MemoryShortage) else _NOT_CONVERGED
    in_modes = posterior(pilot.solver, pilot.solution, pilot.solver if is_bound(pilot.solution) else None)
    return replace(in_modes, warnings=(_LIMITED.format(in_modes.modes, remedy),)) if pilot.is_limited else in_modes
