"""A reduced model: the basis that cases are solved in, with what it takes to measure their errors there."""

from dataclasses import dataclass, replace

import numpy as np

from eigsource._kernels.maxnorm import NodeGroups, max_abs, max_abs_of_iterates
from eigsource._model.eigenvalues import Spectrum
from eigsource._model.finer import Gap
from eigsource._model.modal import Modal
from eigsource._sweeps.compute.recent import Recent

_PRUNE_FROM = 400  # rows from which grouping the nodes pays
_NEGLIGIBLE = 1e-13  # of the source's largest value, in ε∞


class Norms:
    """The norms of sources that are given by the coefficients of their forcing in orthonormal `modes`.

    `rows` is the number of iterates that the whole sweep measures so. With the `gap` from the source in the modes to
    the source itself, on the free nodes, ε₂ is taken against the latter.
    """

    def __init__(self, spectrum: Spectrum, modes: np.ndarray, rows: int, gap: Gap | None = None) -> None:
        self.spectrum, self._modes, self._gap = spectrum, modes, gap
        self._prunes = rows >= _PRUNE_FROM and len(modes) < spectrum.pencil.size
        self._are_few = 2 * rows < len(modes)  # with a varying capacity, each source takes a solve with M
        self._derived = Recent(3)

    def of(
        self, errors: np.ndarray, modal_norms: np.ndarray, peak: float | None, *, are_smooth: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """ε₂ and ε∞, (cases, kept), for `errors` (cases, kept, modes), whose coefficients have the `modal_norms`.

        The sources have the largest value `peak` or more. Without it, ε∞ is left empty. The errors `are_smooth` if the
        low modes carry them, as after the paper's iterations on exact data.
        """
        l2, largest = self._on_the_mesh(errors, modal_norms, peak, are_smooth)
        if self._gap is None:
            return l2, largest
        with np.errstate(all="ignore"):
            return np.sqrt(np.abs(l2**2 + 2 * errors @ (self._of_modes() @ self._gap.load) + self._gap.square)), largest

    def _on_the_mesh(
        self, errors: np.ndarray, modal_norms: np.ndarray, peak: float | None, are_smooth: bool
    ) -> tuple[np.ndarray, ...]:
        rows, largest = errors.reshape(-1, len(self._modes)), np.full(modal_norms.size, np.nan)
        with np.errstate(all="ignore"):  # a diverged iterate is infinite
            if self.spectrum.uniform_capacity:
                l2 = modal_norms
            elif self._are_few:
                fields = self.sources(rows)
                l2 = np.sqrt(np.einsum("jn,nj->j", fields, self.spectrum.mass @ fields.T))
                return l2.reshape(modal_norms.shape), np.abs(fields).max(axis=1).reshape(modal_norms.shape)
            else:
                root = self._derived.get("root", lambda: self.spectrum.gram_root(self._of_modes()))
                l2 = np.linalg.norm(errors @ root, axis=2)
        if peak is not None and not are_smooth:
            largest = max_abs_of_iterates(rows, self._of_modes())
        elif peak is not None and self._prunes:
            largest = self._derived.get("nodes", lambda: NodeGroups(self._of_modes())).max_abs(rows, _NEGLIGIBLE * peak)
        elif peak is not None:
            largest = max_abs(rows, self._of_modes())
        return l2, largest.reshape(modal_norms.shape)

    def sources(self, rows: np.ndarray) -> np.ndarray:
        """The nodal f for each row of coefficients."""
        return self.spectrum.sources(rows @ self._modes) if self._are_few else rows @ self._of_modes()

    def _of_modes(self) -> np.ndarray:
        return self._derived.get("sources", lambda: self.spectrum.sources(self._modes))


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """`modal` has the coefficients of one or more groups, (3, groups, modes).

    `scales` (groups, 4) are their operators', and `peaks` the largest values of their sources.
    """

    modal: Modal
    scales: np.ndarray
    peaks: np.ndarray
    norms: Norms

    @property
    def size(self) -> int:
        return len(self.modal.eigenvalues)

    def of(self, groups: np.ndarray) -> Modal:
        """For cases of these groups: with a row of coefficients for each case, unless one serves all."""
        which = groups[0] if (groups == groups[0]).all() else groups
        return replace(self.modal, coefficients=self.modal.coefficients[:, which])
