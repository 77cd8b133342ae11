"""Whether nodal data look noisy, judged by the exact solution that they give.

Noise makes that solution jump from node to node everywhere, while a true source does so at most along its
edges. So its finest-scale part is compared with what white noise of size 1 would give.
"""

from typing import NamedTuple

import numpy as np

from eigsource._fem.assembly import laplacian, solve_mass
from eigsource._fem.patches import patches
from eigsource._model.cases import Cases
from eigsource._model.system import System


class Noise(NamedTuple):
    """The noise's estimated `sigma`, and its `share` of the exact solution's norm, from the typical node.

    `bound` is that share from the mean over nodes: it sees outliers, but also a source's true jumps.
    """

    sigma: float
    share: float
    bound: float

    @property
    def spoils(self) -> bool:
        return self.share > 0.1 or self.bound > 0.5


def estimate_noise(system: System, case: Cases, source: np.ndarray) -> Noise:
    """`source` is the nodal direct solution, continued onto the fixed nodes so that it has no jump there."""
    pencil, stiffness = system.pencil, (laplacian(system.layout) if system.layout else system.operator).stiffness
    size, diagonal = system.norm(source), stiffness.diagonal()
    if pencil.size < 20 or not 0 < size < np.inf or diagonal.min() <= 0:  # nothing to judge by
        return Noise(np.nan, 0.0, 0.0)

    def roughness(field: np.ndarray) -> np.ndarray:
        for _ in range(4):
            field = stiffness @ field / diagonal
        return np.abs(field[system.free])

    reference = _response_to_noise(system, case)
    seen, expected = roughness(source), roughness(system.spread(reference))
    sigma = float(np.median(seen) / np.median(expected))
    if system.layout is not None:
        sigma = min(sigma, _beyond_polynomials(system.layout.nodes[system.free], source[system.free], reference))
    norms = [system.norm(system.spread(field)) for field in (reference, seen, expected)]
    per_sigma = norms[0] / size
    return Noise(sigma, sigma * per_sigma, norms[1] / norms[2] * per_sigma)


def noise_amplification(system: System, case: Cases) -> float:
    """The least norm that the direct solution gets from white noise of size 1 in the data, roughly."""
    grid = np.geomspace(system.pencil.scale, system.pencil.top, 30)
    low, high = _inverse_gains(case, np.array([0.0, system.pencil.top]))
    shortfall = (_inverse_gains(case, grid) / (low + (high - low) * grid / system.pencil.top)).min()
    return float(shortfall * system.norm(system.spread(_response_to_noise(system, case))))


def _response_to_noise(system: System, case: Cases) -> np.ndarray:
    """The direct solution for white noise of size 1, with one over the gain taken as linear in λ, as it nearly is."""
    pencil = system.pencil
    white = np.random.default_rng(0).standard_normal(pencil.size)
    low, high = _inverse_gains(case, np.array([0.0, pencil.top]))
    forcing = low * white + (high - low) / pencil.top * solve_mass(pencil.mass, pencil.stiffness @ white)
    return system.spectrum.sources(forcing)


def _inverse_gains(case: Cases, eigenvalues: np.ndarray) -> np.ndarray:
    gains = np.abs(case.response(eigenvalues).gain[0])  # in a steady state that of 0 may be ∞
    return 1 / np.maximum(gains, 1e-16 * gains[np.isfinite(gains)].max())


def _beyond_polynomials(nodes: np.ndarray, field: np.ndarray, reference: np.ndarray) -> float:
    """The typical ratio of what local quartics leave of the two fields.

    On an irregular mesh the operator finds even a smooth source rough, and this does not.
    """
    centres = nodes[np.random.default_rng(0).permutation(len(nodes))[:200]]
    near, monomials = patches(nodes, centres, 4, surplus=2)
    span = np.linalg.qr(monomials)[0]
    values = np.stack([field[near], reference[near]], axis=2)
    left = np.linalg.norm(values - span @ (span.transpose(0, 2, 1) @ values), axis=1)
    return float(np.median(left[:, 0] / left[:, 1]))
