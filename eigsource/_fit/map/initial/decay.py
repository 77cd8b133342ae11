"""What is left of an initial state at the sensors: backward heat conduction, where the decay is the gain.

A mode of the state u₀ shows as decay(t, λ). So does a mode of the load (K + p C) u₀, if its gain is taken to be
decay / (λ + p). That falls off as the gain of any source does, so the map of a source serves, with every
observation, scheme and kind of sensor that it knows. A reading at t = 0 is of the state itself, even on a fixed wall.
"""

import functools
from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse as sp

from eigsource._fem.lumps import lump_means
from eigsource._fem.space import space_for
from eigsource._fit.map.map import Map
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.solve.linear import Target
from eigsource._fit.unknown.distributed import distributed
from eigsource._fit.unknown.unknown import Unknown
from eigsource._model.cases import Cases, Response, TimeResponse
from eigsource._model.readings import Readings
from eigsource._sparse.factor import Factor

_POLE_TIMES_T = 4.0  # near the pole of the gains' expansion, whose error is then an even share of the state


@dataclass(frozen=True, eq=False, kw_only=True)
class _Decays(Cases):
    """A case with no beta, whose gain is decay / (λ + `pole`)."""

    pole: float

    @classmethod
    def of(cls, case: Cases, pole: float) -> "_Decays":
        unforced = case.with_beta(0.0, "the decay of the initial state")
        return cls(**{entry.name: getattr(unforced, entry.name) for entry in fields(unforced)}, pole=pole)

    def response(self, eigenvalues: np.ndarray) -> Response:
        response = super().response(eigenvalues)
        return response._replace(gain=response.decay / (eigenvalues + self.pole))

    def response_at(self, eigenvalues: np.ndarray, times: np.ndarray) -> TimeResponse:
        response = super().response_at(eigenvalues, times)
        return response._replace(gain=response.decay / (eigenvalues + self.pole))


class Decay(Map):
    """Its rows are those of the `later` readings, and then the weighted readings at t = 0."""

    @functools.cached_property
    def _pole(self) -> float:
        times, case = self.readings.times, self.case
        last = case.T[0] if times is None or not times[-1] > 0 else times[-1]
        return float((case.shift[0] + _POLE_TIMES_T / last) / case.speed)

    @functools.cached_property
    def _first(self) -> np.ndarray:
        """Which readings are at t = 0."""
        return np.flatnonzero(_at_start(self.readings))

    @functools.cached_property
    def _first_sampling(self) -> sp.csr_array:
        return self.readings.sampling[self.readings.place[self._first]]

    @functools.cached_property
    def _later(self) -> Separable:
        case = _Decays.of(self.case, self._pole)
        identity = sp.eye_array(len(self.system.start), format="csr")
        loads = Unknown(identity, identity, distributed, self.unknown.support)
        later = Separable(self.system, case, loads, self.sensors, self.weights)
        later.transfer  # noqa: B018, so that its copies for other weights share it
        return later

    @property
    def later(self) -> Separable:
        """The map from the assembled load that stands for the state."""
        return self.once("later", lambda: self._later.reweighted(self.weights * ~_at_start(self.readings)))

    @property
    def rows(self) -> int:
        return self.later.rows + len(self._first)

    def predict(self, coefficients: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        states = self.nodal(coefficients)
        readings = self.later.predict(self.load_for(states), which)
        first = _at_start(self.readings)[slice(None) if which is None else which]
        place = self.readings.place[slice(None) if which is None else which]
        readings[first] = self.readings.sampling[place[first]] @ states
        return readings

    def compress(self, values: np.ndarray) -> np.ndarray:
        return np.vstack([self.later.compress(values), self.roots[self._first] * values[self._first]])

    def target(self, values: np.ndarray) -> Target:
        rows, rest = self.later.target(values)
        return Target(np.append(rows, self.roots[self._first, 0] * values[self._first]), rest)

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        states = self.nodal(coefficients)
        first = self.roots[self._first] * (self._first_sampling @ states)
        return np.vstack([self.later.apply(self.load_for(states)), first])

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        later, first = np.split(rows, [self.later.rows])
        states = self.load_for_transposed(self.later.adjoint(later))
        return self.nodal_transposed(states + self._first_sampling.T @ (self.roots[self._first] * first))

    @property
    def dense(self) -> np.ndarray:
        def made() -> np.ndarray:
            first = self._first_sampling.T.toarray() * self.roots[self._first, 0]
            return self.nodal_transposed(np.hstack([self.load_for_transposed(self.later.dense.T), first])).T

        return self.once("dense", made)

    def nodal(self, coefficients: np.ndarray) -> np.ndarray:
        """The states at the nodes. One that is constant on each cell is projected in L2."""
        unknown = self.unknown
        states = self._mass.solve(unknown.load @ coefficients) if unknown.has_edges else unknown.picture @ coefficients
        return states + self._of_lumps @ states

    def nodal_transposed(self, columns: np.ndarray) -> np.ndarray:
        unknown, columns = self.unknown, columns + self._of_lumps.T @ columns
        return unknown.load.T @ self._mass.solve(columns) if unknown.has_edges else unknown.picture.T @ columns

    def load_for(self, states: np.ndarray) -> np.ndarray:
        """On the free nodes a state keeps the heat that it holds, as in `System.state`."""
        system, loads = self.system, np.zeros_like(states)
        loads[system.free] = self._shifted @ self._free_storage.solve(system.gathered(system.operator.storage @ states))
        return loads

    def load_for_transposed(self, columns: np.ndarray) -> np.ndarray:
        system = self.system
        free = self._free_storage.solve(self._shifted @ columns[system.free])
        return system.operator.storage @ system.spread(free.T).T

    @functools.cached_property
    def _shifted(self) -> sp.csr_array:
        return self.system.pencil.stiffness + self._pole * self.system.pencil.mass

    @functools.cached_property
    def _of_lumps(self) -> sp.csr_array:
        """Gives each lump that states no initial value the mean of its boundary."""
        problem, size = self.system.problem, len(self.system.start)
        if not problem.lumps:
            return sp.csr_array((size, size))
        follows = sp.diags_array([float(lump.initial is None) for lump in problem.lumps.values()])
        means = follows @ lump_means(space_for(problem.domain, problem.degree))
        return sp.vstack([sp.csr_array((size - len(problem.lumps), size)), means], format="csr")

    @functools.cached_property
    def _mass(self) -> Factor:
        """A lump may have none, and then has no load either."""
        mass = self.system.operator.mass
        mass = sp.csr_array(mass + sp.diags_array(mass.diagonal().max() * (mass.diagonal() == 0)))
        return Factor(mass, mass, 0.0)

    @functools.cached_property
    def _free_storage(self) -> Factor:
        return Factor(self.system.pencil.mass, self.system.pencil.mass, 0.0)


def _at_start(readings: Readings) -> np.ndarray:
    return np.zeros(len(readings), bool) if readings.times is None else (readings.times == 0)[readings.moment]
