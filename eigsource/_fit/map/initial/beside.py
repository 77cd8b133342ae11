"""The map of a source beside an unknown initial state: the sum of their two maps."""

import copy
import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from eigsource._fit.data.data import Data
from eigsource._fit.map.columns import Columns
from eigsource._fit.map.initial.image import FAINTEST
from eigsource._fit.map.initial.initial_map import InitialMap
from eigsource._fit.map.map import FIRST_MODES, Findings, Fitted, Map
from eigsource._fit.map.signals.signal_map import SignalMap
from eigsource._fit.options import Options
from eigsource._fit.solve.subspace import Subspace
from eigsource._fit.unknown.initial import Joint, joint
from eigsource._fit.unknown.unknown import Outputs


class Traces(NamedTuple):
    """Some `states`, a column each, and their `readings`. The first is uniform.

    Under the prior h2, the others have independent amplitudes of one size, and so have those that are `unseen`.
    """

    states: np.ndarray
    readings: np.ndarray
    unseen: np.ndarray


class Beside(Map):
    """It has no solver of its own: the fit takes turns with the two. `guess` is what the initial state adds to the
    readings, as far as an earlier fit has shown that.
    """

    unknown: Joint
    guess: np.ndarray | float = 0.0

    @classmethod
    def of(cls, source: Map, initial: InitialMap) -> Self:
        map = cls(source.system, source.case, joint(source.unknown, initial.unknown), source.sensors, source.weights)
        map._source, map._initial = source, initial
        return map

    @functools.cached_property
    def _source(self) -> Map:
        kind = SignalMap if self.unknown.runs_in_time else Columns
        return kind(self.system, self.case, self.unknown.source, self.sensors, self.weights)

    @functools.cached_property
    def _initial(self) -> InitialMap:
        return InitialMap(self.system, self.case, self.unknown.initial, self.sensors, self.weights)

    @property
    def initial(self) -> InitialMap:
        return self.once("initial", lambda: self._initial.reweighted(self.weights))

    @property
    def source(self) -> Map:
        """What it knows includes the initial state's level."""

        def made() -> Map:
            source = copy.copy(self._source.reweighted(self.weights))
            source.known = self.known
            return source

        return self.once("source", made)

    @functools.cached_property
    def known(self) -> np.ndarray:
        return self.initial.known

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        of_source, of_state = self.unknown.apart(coefficients)
        return self.source.predict(of_source, which) + self.initial.predict(of_state, which)

    def started(self, coefficients: np.ndarray) -> tuple[Map, np.ndarray]:
        of_source, of_state = self.unknown.apart(coefficients)
        return self.source.on(self.initial.system_from(of_state)), of_source

    @property
    def traces(self) -> Traces:
        return self.initial.once("traces", lambda: _traces(self.initial))

    def prepare(self) -> None:
        self.traces  # noqa: B018

    def guessing(self, readings: np.ndarray | float) -> Self:
        other = copy.copy(self)
        other.guess = readings
        return other

    def tuned(self, data: Data, options: Options) -> Self:
        """The level is set once, since the fit leaves a constant free anyway."""
        has_level = self.unknown.initial.reference is not None
        map = self if has_level else self.of(self.source, self.initial.levelled(data))
        source = map.source.tuned(replace(data, values=data.values - map.guess), options)
        return map if source is map.source else self.of(source, map.initial).guessing(map.guess)

    def findings(self, fit: Fitted, std: Outputs) -> Findings:
        return self.source.findings(_OfSource(self, fit), std)


def _traces(map: InitialMap) -> Traces:
    support = map.unknown.support
    modes = support.modes(min(FIRST_MODES, support.size))
    prior = Subspace(map.restricted(modes), np.diag(1 / modes.roughness))
    seen = prior.right[prior.singular > FAINTEST * prior.singular[0]]
    shapes = modes.shapes.T @ prior.prior
    readings = prior.restriction.predict(prior.prior @ seen.T)
    others = np.linalg.svd(seen)[2][len(seen) :]
    states = np.column_stack([np.ones(support.size), shapes @ seen.T])
    return Traces(states, np.column_stack([map.uniform, readings]), shapes @ others.T)


@dataclass(frozen=True, eq=False)
class _OfSource:
    """A fit, as the source's own map sees it."""

    map: Beside
    fit: Fitted

    @functools.cached_property
    def data(self) -> Data:
        _, state = self.map.unknown.apart(self.fit.coefficients)
        return replace(self.fit.data, values=self.fit.data.values - self.map.initial.predict(state[:, None])[:, 0])

    @property
    def coefficients(self) -> np.ndarray:
        return self.map.unknown.apart(self.fit.coefficients)[0]

    @property
    def freedom(self) -> float:
        return self.fit.freedom

    def refit(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coefficients, left = self.fit.refit(changes)
        return self.map.unknown.apart(coefficients)[0], left
