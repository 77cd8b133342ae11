"""The lowest modes of the support's Laplacian, and the traces that each leaves at the sensors.

They are not the modes of the problem's operator. A source knows nothing of k or of the boundary conditions: it
need not vanish where u is fixed, and H¹ and H² keep their meaning.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from eigsource._basis.eigen import lowest_basis
from eigsource._basis.response import response_basis
from eigsource._errors import InputError
from eigsource._fit.map.penalty import FREE_MEAN
from eigsource._fit.map.separable import Misfit
from eigsource._fit.map.transfer import NO_EFFECT, Model
from eigsource._fit.map.unknown import Support
from eigsource._fit.solve.subspace import Reduced, rank_factor

_STRONGEST = 8  # the largest response is that of one of so many lowest modes
_FAINT = 1e-20  # squared traces that are this share of the squared response are its rounding


@dataclass(frozen=True, eq=False)
class SourceModes:
    """`shapes` (modes, nodes of the support) have the mean square 1.

    `roughness` is (1 + ν/ν₁)/2, for the eigenvalue ν and ν₁ = (π / the support's longest extent)².
    `strength` is the root mean square of the response to a unit source.
    `responses` (modes, places, rank) are the traces; or they are nodal, and `sampling` takes them to the places.
    """

    shapes: np.ndarray
    roughness: np.ndarray
    strength: float
    responses: np.ndarray
    sampling: sp.csr_array | None = None

    def prior(self, order: float) -> np.ndarray:
        """The inverse square root of the Sobolev penalty. Derivatives leave the lowest mode all but free."""
        sizes = self.roughness ** (-order / 2)
        sizes[0] *= FREE_MEAN if order else 1
        return np.diag(sizes)

    def traces(self, amplitudes: np.ndarray) -> np.ndarray:
        """(places, rank)."""
        traces = np.tensordot(amplitudes, self.responses, 1)
        return traces if self.sampling is None else self.sampling @ traces

    def projected(self, misfit: Misfit, data: np.ndarray) -> np.ndarray:
        """Xᵀ data, for X = A shapesᵀ."""
        pulled = misfit.mixing.T @ data
        return self._flat @ (pulled if self.sampling is None else self.sampling.T @ pulled)

    def reduced(self, misfit: Misfit) -> tuple[Reduced, np.ndarray]:
        """The least-squares problem for the amplitudes, and the matrix that takes Xᵀ data to its right side."""
        seen = misfit.mixing if self.sampling is None else misfit.mixing @ self.sampling
        if seen.shape[0] <= seen.shape[1]:
            matrix = seen @ self._flat.T
            gram = matrix.T @ matrix
        else:  # the cost then hardly grows with the number of places
            gram = self._flat @ ((seen.T @ seen) @ self._flat.T)
        if not np.diag(gram).max() > _FAINT * misfit.count * self.strength**2:
            raise InputError(NO_EFFECT)
        factor, inverse = rank_factor(gram)
        right = inverse.T @ self.projected(misfit, misfit.data)
        beyond = misfit.data - seen @ (inverse @ right @ self._flat)
        return Reduced(factor, right, misfit.rest + float(beyond @ beyond), misfit.count), inverse.T

    @property
    def _flat(self) -> np.ndarray:
        return self.responses.reshape(len(self.responses), -1)


def source_modes(model: Model, support: Support, count: int) -> SourceModes:
    system, lowest = model.system, lowest_basis(support.pencil, count)
    shapes, roughness = lowest.modes * np.sqrt(support.volume), (1 + lowest.eigenvalues / support.pencil.scale) / 2
    ratio = _proportion(model, support)
    if model.readings.times is None and system.problem.support is None:
        nodal = _nodal_responses(model, shapes, None if ratio is None else ratio * lowest.eigenvalues)
        strength = max(system.norm(response) for response in nodal[:_STRONGEST]) / system.norm(shapes[0])
        return SourceModes(shapes, roughness, strength, nodal[:, :, None], model.readings.sampling)
    if ratio is None:
        responses = np.ascontiguousarray(model.traces(shapes.T).transpose(2, 0, 1))
    else:
        responses = (model.sampling @ shapes.T).T[:, :, None] * model.gains.at(ratio * lowest.eigenvalues)[:, None]
    return SourceModes(shapes, roughness, model.strength(shapes[0]), responses)


def _proportion(model: Model, support: Support) -> float | None:
    """K over the Laplacian, if they have the same modes: with uniform coefficients and insulated sides."""
    system = model.system
    if system.layout is None:
        return 1.0
    if system.problem.support is not None or not system.spectrum.uniform_capacity or system.pencil.size < support.size:
        return None
    ours, theirs = system.pencil.stiffness, support.pencil.stiffness
    ratio = ours.trace() / theirs.trace()
    return ratio if abs(ours - ratio * theirs).max() <= 1e-14 * abs(ours).max() else None


def _nodal_responses(model: Model, shapes: np.ndarray, eigenvalues: np.ndarray | None) -> np.ndarray:
    """For one observation of smooth sources, from a basis that is cached and serves every T, c and tau."""
    system = model.system
    if eigenvalues is not None:
        return model.case.response(eigenvalues).gain.T * shapes
    loads = (model.load @ shapes.T).T
    basis = response_basis(system.pencil, loads)
    return system.spread((loads @ basis.modes.T * model.case.response(basis.eigenvalues).gain) @ basis.modes)
