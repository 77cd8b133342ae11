"""The fit of a source beside an unknown initial state.

The state adds B ξ to the readings, for a few amplitudes ξ. The first is of a constant, and is free. The others have a
Gaussian prior, whose size comes from the marginal likelihood. The source is fitted as it would be alone, and that
fit leaves M v of any change v of the readings. Eliminating the source thus leaves the Schur complement

    (BᵀM B + gamma) ξ = BᵀM y,

whose inverse is the covariance of ξ. The source makes up for part of each error in ξ, and so its bars hold that doubt.
Since the source's alpha depends on ξ, the two take turns until ξ has settled.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eigsource._errors import InputError
from eigsource._fit.data.data import Data
from eigsource._fit.infer.posterior import Linearisation, Posterior, Spread, student_factor
from eigsource._fit.infer.rules import LIKELIEST
from eigsource._fit.map.initial.beside import Beside
from eigsource._fit.map.initial.image import FAINTEST
from eigsource._fit.map.map import Map
from eigsource._fit.options import Options
from eigsource._fit.solve.curves import Curves

FitSource = Callable[[Map, Data, Options], Posterior]
_SETTLED = 0.3  # standard deviations: a shorter step of the amplitudes ends the turns
_MOST_TURNS = 8
_MIMICKED = (
    "the data cannot tell a uniform initial state from the part(s) {}: both give the same readings. Add readings at "
    "other times, above all early ones, or state equation.initial."
)
_TOO_FEW = (
    "{} value(s) cannot give the parts, the initial state and the noise. Add readings, or state equation.initial."
)


class _Amplitudes(NamedTuple):
    """Their `mean`. For unit noise their covariance is `root` rootᵀ, and `gamma` is the precision of their prior.

    `left` is M B, in the weighted readings.
    """

    mean: np.ndarray
    root: np.ndarray
    gamma: float
    left: np.ndarray


@dataclass(frozen=True, eq=False)
class _Smoother:
    """The joint fit as a linear function of the readings. The `source` makes up for each trace by `made_up`."""

    map: Beside
    source: Linearisation
    made_up: np.ndarray
    amplitudes: _Amplitudes

    def refit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        traces, (_, root, _, left) = self.map.traces, self.amplitudes
        amplitudes = root @ (root.T @ (left.T @ (self.map.roots * values)))
        of_state = traces.readings @ amplitudes
        coefficients, explained = self.source.refit(values - of_state)
        return np.vstack([coefficients, traces.states @ amplitudes]), explained + of_state

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        return self.map.predict(coefficients, which)

    def influence(self, output: np.ndarray) -> np.ndarray:
        (of_source, of_state), (_, root, _, left) = self.map.unknown.apart(output), self.amplitudes
        slopes = of_state @ self.map.traces.states - of_source @ self.made_up
        return self.source.influence(of_source) + self.map.roots[:, 0] * (left @ (root @ (root.T @ slopes)))

    def leverages(self) -> np.ndarray | None:
        own = self.source.leverages()
        return None if own is None else own + ((self.amplitudes.left @ self.amplitudes.root) ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class JointFit(Posterior):
    """`source` is the fit of what the initial state leaves of the data."""

    map: Beside
    smoother: _Smoother
    source: Posterior

    def spread_for(self, variance: float | None) -> Spread:
        unknown, traces, (_, root, gamma, _) = self.map.unknown, self.map.traces, self.smoother.amplitudes
        variance = variance or (self.noise * student_factor(self.spare)) ** 2 or np.finfo(float).tiny
        own, unseen = self.source.spread_for(variance), traces.unseen / np.sqrt(gamma)
        of_state = np.sqrt(variance) * np.block(
            [
                [-self.smoother.made_up @ root, np.zeros((unknown.source.size, unseen.shape[1]))],
                [traces.states @ root, unseen],
            ]
        )
        variances = (unknown.outputs(of_state) ** 2).sum(axis=1)
        variances[-len(own.variances) :] += own.variances
        deviations = np.hstack([np.pad(own.deviations, ((0, unknown.initial.size), (0, 0))), of_state])
        return Spread(variances, deviations, None if own.bias is None else np.pad(own.bias, (0, unknown.initial.size)))

    def tamer_alpha(self) -> float | None:
        return self.source.tamer_alpha()


def fit_jointly(map: Beside, smooth: Beside, data: Data, options: Options, fit: FitSource) -> JointFit:
    """`smooth` is the `map` with no edges.

    The state comes from a linear fit in which the source's penalty has its likeliest weight, whatever the user's
    options are. A stiffer one would flatten the start of a signal, and be sure that the state makes up for it.
    """
    linear = options.linear
    if smooth.unknown.support is not None:
        linear = replace(linear, penalty="h2", alpha=None, rule=LIKELIEST)
    source, amplitudes = _in_turns(smooth, data, linear, fit)
    return _joint(map, data, source if linear == options else fit(map.source, source.data, options), amplitudes)


def _in_turns(map: Beside, data: Data, options: Options, fit: FitSource) -> tuple[Posterior, _Amplitudes]:
    traces = map.traces.readings
    mean = np.zeros(traces.shape[1])
    source = fit(map.source, data, options)
    for _ in range(_MOST_TURNS):
        amplitudes = _amplitudes(source, traces, mean)
        step, mean = amplitudes.left @ (amplitudes.mean - mean), amplitudes.mean
        source = fit(map.source, replace(data, values=data.values - traces @ mean), options)
        if np.linalg.norm(step) <= _SETTLED * source.noise:
            break
    return source, amplitudes


def _amplitudes(source: Posterior, traces: np.ndarray, present: np.ndarray) -> _Amplitudes:
    """The `source` was fitted with the `present` ones taken out of the data."""
    data, spare = source.data, round(source.map.count - source.freedom) - 1
    if spare < 1:
        raise InputError(_TOO_FEW.format(source.map.count))
    changes = (data.scales * data.kept)[:, None] * traces
    left = source.refit(changes)[1] * data.kept[:, None]
    gram, residuals = changes.T @ left, source.weighted * data.kept
    if not gram[0, 0] > (10 * FAINTEST * np.linalg.norm(changes[:, 0])) ** 2:
        raise InputError(_MIMICKED.format(", ".join(map(repr, source.map.unknown.names))))

    # In these directions the Gram matrix and the prior are both diagonal. Each has the constant that offsets it best.
    offsets = gram[0, 1:] / gram[0, 0]
    squares, vectors = np.linalg.eigh(gram[1:, 1:] - np.outer(gram[1:, 0], offsets))
    directions = np.block([[np.ones((1, 1)), -offsets[None] @ vectors], [np.zeros((len(vectors), 1)), vectors]])
    least = (FAINTEST * np.linalg.norm(changes[:, 1:], axis=0).max()) ** 2
    singular = np.sqrt(np.append(gram[0, 0], np.maximum(squares, least)))
    steps = np.append(True, squares > least) * (residuals @ changes @ directions) / singular
    projections = steps + singular * np.linalg.solve(directions, present)
    rest = max(residuals @ residuals - steps @ steps, FAINTEST**2 * (residuals @ residuals))
    gamma = Curves(singular[1:], projections[1:], rest, spare).expected(source.believed).alpha
    root = directions / np.sqrt(singular**2 + np.pad(np.full(len(squares), gamma), (1, 0)))
    return _Amplitudes(root @ (root.T @ np.linalg.solve(directions.T, singular * projections)), root, gamma, left)


def _joint(map: Beside, data: Data, source: Posterior, amplitudes: _Amplitudes) -> JointFit:
    traces = map.traces
    return JointFit(
        data=data,
        map=map.guessing(data.values - source.data.values),
        options=source.options,
        smoother=_Smoother(map, source.smoother, source.smoother.refit(traces.readings)[0], amplitudes),
        coefficients=np.append(source.coefficients, traces.states @ amplitudes.mean),
        residuals=source.residuals,
        freedom=source.freedom + float(np.sum((amplitudes.left @ amplitudes.root) ** 2)),
        modes=source.modes + traces.states.shape[1],
        alpha=source.alpha,
        rule=source.rule,
        warnings=source.warnings,
        source=source,
    )
