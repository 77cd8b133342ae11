"""The modes in which a regularised source is written, and the data that each would give.

They are the lowest modes of the insulated Laplacian, not of the problem's operator. A source knows nothing
of k or of the boundary conditions: it need not vanish where u is fixed, and H¹ and H² keep their meaning.
"""

import functools
from dataclasses import dataclass

import numpy as np

from eigsource._basis.eigen import lowest_basis
from eigsource._basis.response import response_basis
from eigsource._errors import InputError
from eigsource._fem.assembly import laplacian
from eigsource._model.cases import Cases
from eigsource._model.forward import observation
from eigsource._model.system import Spectrum, System

FREE_MEAN = 30.0  # how much larger than the others the lowest mode may be


@dataclass(frozen=True, eq=False)
class SourceModes:
    """Nodal `shapes` of mean square 1 and their nodal `responses`, each (m, n).

    `roughness` is (1 + ν/ν₁)/2, for the eigenvalue ν and ν₁ = (π / the domain's longest extent)².
    `strength` is the largest root mean square of a response.
    """

    shapes: np.ndarray
    responses: np.ndarray
    roughness: np.ndarray
    strength: float

    def prior(self, order: float) -> np.ndarray:
        """The inverse square root of the Sobolev penalty. Derivatives leave the lowest mode all but free."""
        sizes = self.roughness ** (-order / 2)
        sizes[0] *= FREE_MEAN if order else 1
        return np.diag(sizes)


class Model:
    """The forward map of one case: data = `unforced` + Σ a[j] responses[j] for f = Σ a[j] shapes[j]."""

    def __init__(self, system: System, case: Cases) -> None:
        self.system, self.case = system, case
        self._modes: dict[int, SourceModes] = {}

    @functools.cached_property
    def unforced(self) -> np.ndarray:
        return observation(self.system, self.case, np.zeros(self.system.pencil.size))

    def modes(self, count: int) -> SourceModes:
        if count not in self._modes:
            self._modes[count] = self._build(count)
        return self._modes[count]

    def _build(self, count: int) -> SourceModes:
        system, operator = self.system, self.system.operator
        prior = (system.spectrum if system.layout is None else Spectrum(laplacian(system.layout))).pencil
        lowest = lowest_basis(prior, count)
        shapes = lowest.modes * np.sqrt(prior.mass.trace() if system.layout is None else prior.mass.sum())
        ratio = operator.stiffness.trace() / prior.stiffness.trace() if system.layout else 1.0
        same = (
            system.spectrum.uniform_capacity
            and system.pencil.size == prior.size
            and (abs(operator.stiffness - ratio * prior.stiffness).max() <= 1e-14 * abs(operator.stiffness).max())
        )
        if same:  # uniform k and insulated sides
            responses = self.case.response(ratio * lowest.eigenvalues).gain.T * shapes
        else:
            loads = (operator.mass @ shapes.T)[system.free].T
            basis = response_basis(system.pencil, loads)
            gain = self.case.response(basis.eigenvalues).gain
            responses = system.spread((loads @ basis.modes.T * gain) @ basis.modes)
        strength = max(system.norm(response) for response in responses[:8]) / system.norm(shapes[0])
        if not strength > 0:
            raise InputError("equation.beta is 0 at every step that is observed, so the source has no effect.")
        return SourceModes(shapes, responses, (1 + lowest.eigenvalues / prior.scale) / 2, strength)
