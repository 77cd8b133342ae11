"""A system's fields as coefficients in one basis. The symbols are those of `system`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from eigsource._basis.basis import Basis
from eigsource._basis.pencil import Pencil
from eigsource._time.timeline import Course

ACCURACY = 1e-9


class KnownInput(NamedTuple):
    """An input whose s(t) is the `course`. `rows` are its z, −ambient and q; `held` is nodal, if it has any."""

    course: Course
    rows: np.ndarray
    held: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Modal:
    """The coefficients of z, u0 − ambient and further fields in one basis. The eigenvalues are the pencil's.

    `coefficients` is (fields, modes), or (fields, cases, modes) if each case has fields of its own. `driving` has
    those of the rows of the `inputs`: (inputs, 3, modes).
    """

    basis: Basis
    pole: float  # p, the pencil's first shift
    accuracy: float  # what an answer may change by in the coarse basis, relative to its size
    eigenvalues: np.ndarray
    coefficients: np.ndarray
    inputs: tuple[KnownInput, ...] = ()
    driving: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, pencil: Pencil, basis: Basis, coefficients: np.ndarray) -> "Modal":
        return cls(basis, pencil.shifts[0], max(ACCURACY, pencil.attainable), basis.eigenvalues, coefficients)

    @property
    def has_coarse(self) -> bool:
        """False if the basis is exact."""
        return len(self.basis.coarse_eigenvalues) > 0

    @property
    def initial(self) -> np.ndarray:
        return -self.coefficients[0]

    @property
    def fields(self) -> np.ndarray:
        return self.coefficients[2:]

    @property
    def at_rest(self) -> bool:
        """Whether w(0) and the load are 0, so that only the source moves w."""
        return not self.coefficients[:2].any()

    def load(self, speed: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """The load for each speed and shift: (cases, modes)."""
        z, rest = self.coefficients[:2]
        return speed[:, None] * self.pole * z - shift[:, None] * (z + rest)

    def coarse(self) -> "Modal | None":
        """The same fields in the basis's smaller space, if it has one."""
        if not self.has_coarse:
            return None
        onto = self.basis.coarse_modes.T
        driving = self.driving @ onto if self.inputs else self.driving
        return replace(
            self, eigenvalues=self.basis.coarse_eigenvalues, coefficients=self.coefficients @ onto, driving=driving
        )

    def part(self, modes: slice | np.ndarray) -> "Modal":
        """The coefficients of some modes only. The `basis` stays whole."""
        driving = self.driving[..., modes] if self.inputs else self.driving
        return replace(
            self, eigenvalues=self.eigenvalues[modes], coefficients=self.coefficients[..., modes], driving=driving
        )

    def each_input(self) -> Iterator[tuple[KnownInput, np.ndarray]]:
        return zip(self.inputs, self.driving, strict=True)
