"""A basis that cases are solved in, with what it takes to measure their errors there."""

from dataclasses import dataclass, replace

import numpy as np

from eigsource._kernels.maxnorm import NodeGroups, max_abs
from eigsource._model.system import Modal, Spectrum
from eigsource._sweeps.recent import Recent

_PRUNE_FROM = 400  # rows from which grouping the nodes pays
_NEGLIGIBLE = 1e-13  # of the source's largest value, in ε∞


class Norms:
    """The norms of sources that are given by the coefficients of their forcing in orthonormal `modes`.

    `rows` is the number of iterates that the whole sweep measures so.
    """

    def __init__(self, spectrum: Spectrum, modes: np.ndarray, rows: int) -> None:
        self.spectrum, self._modes = spectrum, modes
        self._prunes = rows >= _PRUNE_FROM and len(modes) < spectrum.pencil.size
        self._derived = Recent(3)

    def l2(self, errors: np.ndarray, modal_norms: np.ndarray) -> np.ndarray:
        """ε₂ for `errors` (cases, kept, modes). With a uniform capacity it is the norm of their coefficients."""
        root = self._derived.get("root", lambda: self.spectrum.gram_root(self._sources()))
        with np.errstate(all="ignore"):  # a diverged iterate is infinite
            return modal_norms if root is None else np.linalg.norm(errors @ root, axis=2)

    def largest(self, errors: np.ndarray, peak: float) -> np.ndarray:
        """ε∞ for `errors` (cases, kept, modes) of sources whose largest value is `peak` or more."""
        rows, sources = errors.reshape(-1, len(self._modes)), self._sources()
        if not self._prunes:
            return max_abs(rows, sources).reshape(len(errors), -1)
        nodes = self._derived.get("nodes", lambda: NodeGroups(sources))
        return nodes.max_abs(rows, _NEGLIGIBLE * peak).reshape(len(errors), -1)

    def _sources(self) -> np.ndarray:
        """The source f of each mode."""
        return self._derived.get("sources", lambda: self.spectrum.sources(self._modes))


@dataclass(frozen=True, eq=False)
class RotatedNorms:
    """For orthonormal `modes` that are given in terms of those of the `outer` norms, and never formed on the mesh."""

    outer: Norms
    modes: np.ndarray

    @property
    def spectrum(self) -> Spectrum:
        return self.outer.spectrum

    def l2(self, errors: np.ndarray, modal_norms: np.ndarray) -> np.ndarray:
        if self.spectrum.uniform_capacity:
            return modal_norms
        return self.outer.l2(self._rotated(errors), modal_norms)

    def largest(self, errors: np.ndarray, peak: float) -> np.ndarray:
        return self.outer.largest(self._rotated(errors), peak)

    def _rotated(self, errors: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a diverged iterate is infinite
            return (errors.reshape(-1, len(self.modes)) @ self.modes).reshape(len(errors), errors.shape[1], -1)


@dataclass(frozen=True, eq=False)
class Frame:
    """`modal` has the coefficients of one or more members, (3, members, modes).

    `scales` (members, 4) are their operators', and `peaks` the largest values of their sources.
    """

    modal: Modal
    scales: np.ndarray
    peaks: np.ndarray
    norms: Norms | RotatedNorms

    @property
    def size(self) -> int:
        return len(self.modal.eigenvalues)

    def of(self, members: np.ndarray) -> Modal:
        """For cases of these members: with a row of coefficients for each case, unless one serves all."""
        which = members[0] if (members == members[0]).all() else members
        return replace(self.modal, coefficients=self.modal.coefficients[:, which])
