"""The rows that a shared basis gives. It leaves the cases that it cannot vouch for to their groups' own bases."""

from dataclasses import replace
from typing import Any

import numpy as np

from eigsource._basis.pencil import mass_factor
from eigsource._exact.factors import Factors, contraction
from eigsource._kernels.maxnorm import NodeGroups
from eigsource._model.cases import Cases
from eigsource._model.eigenvalues import Eigenvalues
from eigsource._sweeps.compute.outcome import Outcome
from eigsource._sweeps.compute.work import Work
from eigsource._sweeps.reduced.shared import SharedBasis
from eigsource._sweeps.reduced.space import principal_axes

_NEGLIGIBLE = 1e-9  # of the source's peak, in the Euclidean norm of the nodal values; a tenth of it at one node
_BLOCK = 1_000_000  # coefficients of iterates in the space that are held at once


def run_across_operators(basis: SharedBasis, work: Work, out: Outcome) -> np.ndarray:
    """Fill the rows of `out`, and return which cases are served."""
    size = max(1, _BLOCK // (len(basis.space) * len(basis.plan.kept)))
    blocks = (work.part(slice(first, first + size)) for first in range(0, len(work.rows), size))
    return np.concatenate([_serve(basis, block, out) for block in blocks])


def _serve(basis: SharedBasis, work: Work, out: Outcome) -> np.ndarray:
    answer = basis.solve(work)
    factors, is_known = _factors(work.cases, answer.lowest, basis.shifts[0])
    # Where the gain passes through 0, the rates depend on single eigenvalues.
    has_pole = np.ptp(np.sign(answer.solution.response.gain), axis=1) > 0
    is_served = (answer.doubts.total <= basis.trusted) & is_known & ~has_pole
    if is_served.any():
        iterates, rows = answer.solution.iterates, work.rows[is_served]
        norms = _norms(basis, answer.forcings[is_served], iterates.norms[is_served], work.groups[is_served])
        out.values["eps_2"][rows], out.values["eps_inf"][rows] = norms
        out.values["rate"][rows] = iterates.rates[is_served]
        out.set_factors(rows, Factors(*(values[is_served] for values in factors)), work.method)
    return is_served


def _norms(
    basis: SharedBasis, forcings: np.ndarray, modal_norms: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray | float]:
    """ε₂ and ε∞, (cases, kept), of the sources M⁻¹C g for the `forcings` g.

    The errors of neighbouring cases are combinations of far fewer fields than the space has. Only those are formed.
    """
    terms, nodal, max_norm = basis.space.terms, basis.space.rows, basis.plan.max_norm
    if terms.uniform_capacity and not max_norm:
        return modal_norms, np.nan
    negligible = _NEGLIGIBLE * terms.peaks[groups].min()
    if not terms.uniform_capacity:
        forcings = terms.storage.weights[groups][:, None, :, None] * forcings[:, :, None]
    rows = forcings.reshape(modal_norms.size, -1)
    axes = principal_axes(rows, negligible)
    coordinates, l2 = rows @ axes.T, modal_norms
    if terms.uniform_capacity:
        fields = axes @ nodal
    else:
        parts = zip(terms.storage.terms, np.hsplit(axes, len(terms.storage.terms)), strict=True)
        loads: Any = sum(term @ (nodal.T @ part.T) for term, part in parts)
        fields = mass_factor(terms.mass, terms.linear).solve(loads).T
        l2 = np.sqrt(np.abs(np.einsum("rj,rj->r", coordinates @ (fields @ loads), coordinates))).reshape(l2.shape)
    return l2, NodeGroups(fields).max_abs(coordinates, negligible / 10).reshape(l2.shape) if max_norm else np.nan


class _AboveDelta(Eigenvalues):
    """Any spectrum that begins at the cases' shift, for one with its first gaps near `scale`."""

    lowest, highest = 0.0, np.inf

    def __init__(self, scale: float) -> None:
        self._scale = scale

    @property
    def sample(self) -> np.ndarray:
        return np.append(0.0, self._scale * np.geomspace(1e-3, 1e6, 400))


def _factors(cases: Cases, lowest: np.ndarray, scale: float) -> tuple[Factors, np.ndarray]:
    """Also whether δ alone decides them. If beta falls, some higher mode may converge more slowly than the lowest."""
    raised = replace(cases, shift=cases.shift + lowest)
    factors, of_lowest = contraction(raised, _AboveDelta(scale)), raised.response(np.zeros(1))
    with np.errstate(all="ignore"):
        return factors, factors.rho_sharp <= np.abs(of_lowest.slope[:, 0] / of_lowest.mean) * (1 + 1e-12)
