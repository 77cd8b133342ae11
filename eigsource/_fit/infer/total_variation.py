"""The fit of a field with the penalty tv, which keeps edges. It minimises

    Σ w (u − ψ)²  +  alpha · critical · ∫ |grad f|,

where `critical` is a weight at which f is still constant. So alpha has no units, and is below 1. f is constant on
each cell: it can then jump, and cannot crowd onto a sensor's node to make up for an error of the model.

The fit walks down from there in stages, each of which starts from the last. `tv_rules` says when to stop, and
which stage to keep.
"""

import functools

import numpy as np

from eigsource._fit.draws import normals
from eigsource._fit.infer.tv_rules import Stage, chosen_stage, is_far_enough
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.unknown import Support
from eigsource._fit.options import Errors, Estimate, Options
from eigsource._fit.solve.solver import SAMPLES, sampled_errors, smoothed
from eigsource._fit.solve.tv_descent import Descent, State
from eigsource._progress import Bar, progress

_FIRST_ALPHA, _RATIO = 1 / 16, 4.0  # and the factor from one stage to the next
_MOST_STAGES = 16
_USUAL_STAGES = 10  # with those at the chosen alpha, for the progress bar
_MOST_REPEATS = 10  # of a stage, at the chosen alpha
_SETTLED = 0.02  # the relative change of f in one of those, at which they end
_NEGATIVE = 1e-3  # and how far a non-negative f may then still dip below 0, over its largest value
_UNSETTLED = "the fit with the penalty tv was still changing when it stopped. Give a larger alpha, or use h2."


def fit_total_variation(misfit: Misfit, support: Support, options: Options, variance: float | None) -> Estimate:
    descent = Descent(misfit, support, options.nonnegative)
    with progress(_USUAL_STAGES, "total variation", options.progress, "stages") as bar:
        states, stages = _walk(descent, options.alpha, bar)
        number = (
            len(stages) - 1
            if options.alpha
            else chosen_stage(stages, misfit.count, descent.support.size, options.chosen_rule, variance)
        )
        state, weight = states[number], stages[number].weight
        for _ in range(_MOST_REPEATS):
            state, stage = descent.advance(state, weight)
            bar.advance()
            field = state.columns[:, 0]
            is_feasible = not options.nonnegative or field.min() >= -_NEGATIVE * np.abs(field).max()
            is_settled = is_feasible and stage.change <= _SETTLED * support.pencil.norm(field)
            if is_settled:
                break
    source = np.maximum(state.columns[:, 0], 0.0 if options.nonnegative else -np.inf)
    # The penalty's pull grows with alpha, so the stage before shows it.
    earlier = max(number - 1, 0)
    bias = (states[earlier].columns[:, 0] - source) * weight / max(stages[earlier].weight - weight, weight)
    measured = stage.squares / max(misfit.count - stage.freedom, 1.0)

    root, prior = descent.touching(source)

    def errors(variance: float | None) -> Errors:
        pulls = root.T @ normals(root.shape[0], SAMPLES, 0)
        return _with_bias(sampled_errors(prior, weight / 2, variance or measured, pulls), support, source, bias)

    traces, smoother = misfit.model.traces_of(source), functools.partial(smoothed, prior, weight / 2)
    return Estimate(
        source,
        traces,
        stage.freedom,
        support.size,
        weight / descent.critical,
        errors,
        smoother,
        () if is_settled else (_UNSETTLED,),
    )


def _walk(descent: Descent, last: float | None, bar: Bar) -> tuple[list[State], list[Stage]]:
    """Down to the `last` alpha, or as far as the rules need."""
    state, states, stages = descent.start, [], []
    for number in range(_MOST_STAGES):
        alpha = _FIRST_ALPHA / _RATIO**number
        if last and (alpha <= last or number == _MOST_STAGES - 1):
            alpha = last
        state, stage = descent.advance(state, alpha * descent.critical)
        states.append(state)
        stages.append(stage)
        bar.advance()
        if alpha == last or (not last and is_far_enough(stages, descent.misfit.count, descent.support.size)):
            break
    return states, stages


def _with_bias(errors: Errors, support: Support, source: np.ndarray, bias: np.ndarray) -> Errors:
    """The penalty's `bias` counts too, and so does the spread of the cells around a node, which an edge may touch."""
    picture = support.picture
    spread = np.maximum(picture @ source**2 - (picture @ source) ** 2, 0.0)
    more = (support.outputs @ bias) ** 2 + np.append(spread, 0.0)
    return Errors(errors.variances + more, errors.deviations)
