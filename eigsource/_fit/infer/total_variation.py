"""The fit of a field with the penalty tv, which keeps edges. It minimises

    Σ w (u − ψ)²  +  alpha · critical · ∫ |grad f|,

where `critical` is a weight at which f is still constant. So alpha has no units, and is below 1. f is constant on
each cell: it can then jump, and cannot crowd onto a sensor's node to make up for an error of the model.

The fit walks down from there in stages, each of which starts from the last. `tv_rules` says when to stop, and
which stage to keep.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._fit.data.data import Data
from eigsource._fit.draws import normals
from eigsource._fit.infer.posterior import Posterior, Spread, stated_noise
from eigsource._fit.infer.sampling import SAMPLES, sampled_spread
from eigsource._fit.infer.tv_rules import chosen_stage, is_far_enough
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._fit.solve.solver import Smoother
from eigsource._fit.solve.tv_descent import Descent, Iterate, Stage
from eigsource._fit.unknown.support import Support
from eigsource._progress import Bar, progress

_FIRST_ALPHA, _RATIO = 1 / 16, 4.0  # and the factor from one stage to the next
_MOST_STAGES = 16
_USUAL_STAGES = 10  # with those at the chosen alpha, for the progress bar
_MOST_REPEATS = 10  # of a stage, at the chosen alpha
_SETTLED = 0.02  # the relative change of f in one of those, at which they end
_NEGATIVE = 1e-3  # and how far a non-negative f may then still dip below 0, over its largest value
_UNSETTLED = "the fit with the penalty tv was still changing when it stopped. Give a larger alpha, or use h2."


@dataclass(frozen=True, eq=False, kw_only=True)
class TotalVariation(Posterior):
    """The `smoother` has the Gaussian prior |`root` f|² that touches the penalty at f. `bias` is the penalty's pull."""

    smoother: Smoother
    root: sp.csr_array
    bias: np.ndarray

    def spread_for(self, variance: float | None) -> Spread:
        """The bias counts too, and so does the spread of the cells around a node, which an edge may touch."""
        unknown, source = self.map.unknown, self.coefficients
        pulls = self.root.T @ normals(self.root.shape[0], SAMPLES, 0)
        spread = sampled_spread(self.smoother.solver, self.smoother.alpha, variance or self.noise**2, pulls)
        more = unknown.outputs(self.bias) ** 2 + np.pad(unknown.scatter(source), (0, len(unknown.summary)))
        return spread._replace(variances=spread.variances + more, bias=self.bias)


def fit_total_variation(map: Map, support: Support, data: Data, options: Options) -> Posterior:
    stated = stated_noise(data, options)
    signal = data.values - map.known
    descent = Descent(map, map.solver_for, map.target(signal), options.nonnegative)
    with progress(_USUAL_STAGES, "total variation", options.progress, "stages") as bar:
        iterates, stages = _walk(descent, options.alpha, bar)
        number = len(stages) - 1
        if not options.alpha:
            number = chosen_stage(stages, map.count, support.size, options.chosen_rule, stated and stated**2)
        source, stage, is_settled = _settle(descent, iterates[number], stages[number].weight, bar)
    # The stage before shows the penalty's pull, which grows like √alpha where it flattens a slope or a peak.
    earlier, weight = max(number - 1, 0), stage.weight
    bias = (iterates[earlier].columns[:, 0] - source) / max(np.sqrt(stages[earlier].weight / weight) - 1, 1.0)
    root, prior = descent.touching(source)
    return TotalVariation(
        data=data,
        map=map,
        options=options,
        smoother=Smoother(prior, weight / 2),
        coefficients=source,
        residuals=signal - map.predict(source[:, None])[:, 0],
        freedom=stage.freedom,
        modes=support.size,
        alpha=weight / descent.critical,
        rule=options.chosen_rule,
        warnings=() if is_settled else (_UNSETTLED,),
        root=root,
        bias=bias,
    )


def _walk(descent: Descent, last: float | None, bar: Bar) -> tuple[list[Iterate], list[Stage]]:
    """Down to the `last` alpha, or as far as the rules need."""
    iterate, iterates, stages = descent.start, [], []
    for number in range(_MOST_STAGES):
        alpha = _FIRST_ALPHA / _RATIO**number
        if last and (alpha <= last or number == _MOST_STAGES - 1):
            alpha = last
        iterate, stage = descent.advance(iterate, alpha * descent.critical)
        iterates.append(iterate)
        stages.append(stage)
        bar.advance()
        if alpha == last or (not last and is_far_enough(stages, descent.map.count, descent.support.size)):
            break
    return iterates, stages


def _settle(descent: Descent, iterate: Iterate, weight: float, bar: Bar) -> tuple[np.ndarray, Stage, bool]:
    """Repeat the stage at this weight. Returns the source, the last stage, and whether the source came to rest."""
    for _ in range(_MOST_REPEATS):
        iterate, stage = descent.advance(iterate, weight)
        bar.advance()
        source = iterate.columns[:, 0]
        above = source - descent.floor
        is_feasible = not descent.nonnegative or above.min() >= -_NEGATIVE * np.abs(above).max()
        is_settled = is_feasible and stage.change <= _SETTLED * descent.support.pencil.norm(source)
        if is_settled:
            break
    return np.maximum(source, descent.floor) if descent.nonnegative else source, stage, is_settled
