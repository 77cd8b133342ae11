"""A separable map restricted to the lowest modes of a field."""

import functools

import numpy as np
import scipy.sparse as sp

from eigsource._digest import digest
from eigsource._errors import InputError
from eigsource._fit.map.separable.separable import Separable
from eigsource._fit.map.separable.transfer import Transfer
from eigsource._fit.solve.linear import NO_EFFECT
from eigsource._fit.solve.subspace import STRONGEST, Restriction
from eigsource._fit.unknown.support import Modes

_FAINT = 1e-10  # readings that are this share of the response are its rounding
_RANK = 1e-11  # the least eigenvalue of a scaled Gram matrix, over the largest, that is not rounding
_last_states: dict[str, np.ndarray] = {}  # of the modes, which serve every set of sensors and weights


class Stored(Restriction):
    """The rows may be a million pixels. It stores the modes' scores, and factors XᵀX.

    With one curve they are stored at the nodes if those are fewer, so the cost hardly grows with the places.
    """

    map: Separable

    def __init__(self, map: Separable, modes: Modes) -> None:
        super().__init__(map, modes.shapes)
        transfer, system = map.transfer, map.system
        ratio = _proportion(transfer)
        gains = None if ratio is None else transfer.gains.at(ratio * modes.eigenvalues)
        if map.readings.times is None and transfer.feed is None:
            self._scores = _states(transfer, modes) if gains is None else modes.shapes.T * gains.T
            self._sampling, lowest = transfer.sampling, system.spread(self._scores[:, :STRONGEST].T)
            unit_source = np.ones(len(system.start)) if system.layout else modes.shapes[0]
            self.strength = max(system.norm(state) for state in lowest) / system.norm(unit_source)
            if map.readings.places < len(self._scores):
                self._scores, self._sampling = (
                    self._sampling @ self._scores,
                    sp.eye_array(map.readings.places, format="csr"),
                )
        else:
            shapes = modes.shapes.T
            scores = transfer.scores(shapes) if gains is None else (transfer.sampling @ shapes)[:, None] * gains.T
            self._scores = scores.reshape(-1, len(modes.shapes))
            self._sampling = sp.eye_array(len(self._scores), format="csr")
        self._seen = map.mixing @ self._sampling  # X = seen · scores

    @functools.cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The right inverse of L, and L, with XᵀX = LᵀL. Columns are scaled first: they fall by decades."""
        if self._seen.shape[0] <= self._seen.shape[1]:
            columns = self._seen @ self._scores
            gram = columns.T @ columns
        else:
            gram = self._scores.T @ ((self._seen.T @ self._seen) @ self._scores)
        sizes = np.sqrt(np.abs(np.diag(gram)))
        if not sizes.max() > _FAINT * np.sqrt(self.map.count) * self.strength:
            raise InputError(NO_EFFECT)
        sizes = np.maximum(sizes, 1e-14 * sizes.max())
        squares, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
        kept = squares > _RANK * squares[-1]
        roots, vectors = np.sqrt(squares[kept]), vectors[:, kept]
        return vectors / roots / sizes[:, None], roots[:, None] * vectors.T * sizes

    def project(self, rows: np.ndarray) -> np.ndarray:
        return self._factors[0].T @ (self._scores.T @ (self._seen.T @ rows))

    def lift(self, reduced: np.ndarray) -> np.ndarray:
        return self._seen @ (self._scores @ (self._factors[0] @ reduced))

    def predict(self, amplitudes: np.ndarray, which: np.ndarray | None = None) -> np.ndarray:
        scores = self._sampling @ (self._scores @ amplitudes)
        return self.map.records(scores.reshape(self.map.readings.places, -1, amplitudes.shape[1]), which)


def _states(transfer: Transfer, modes: Modes) -> np.ndarray:
    """(free nodes, modes), for one observation."""
    load, expansion = transfer.load, transfer.gains.propagator.expansion
    source = load.data, load.indices, modes.eigenvalues, modes.shapes[-1]
    key = digest(transfer.system.pencil.key, expansion.poles, expansion.coefficients, *source)
    states = _last_states.get(key)
    if states is None:
        _last_states.clear()
        states = _last_states[key] = transfer.states(modes.shapes.T)[:, 0]
    return states


def _proportion(transfer: Transfer) -> float | None:
    """K over the Laplacian, if they have the same modes: with uniform coefficients and insulated sides."""
    system, support = transfer.system, transfer.unknown.support
    if system.layout is None:
        return 1.0
    is_everywhere = support is not None and system.problem.support is None and system.pencil.size == support.size
    if support is None or not is_everywhere or not system.spectrum.uniform_capacity:
        return None
    ours, theirs = system.pencil.stiffness, support.pencil.stiffness
    ratio = ours.trace() / theirs.trace()
    return ratio if abs(ours - ratio * theirs).max() <= 1e-14 * abs(ours).max() else None
