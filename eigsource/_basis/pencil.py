"""The pencil (K, M), with the shifts and factorisations that all of its bases share."""

import copy
import functools
import threading

import numpy as np
import scipy.sparse as sp

from eigsource._basis.scale import EPS as EPS
from eigsource._basis.scale import (
    SAFE_SHIFT,
    bare_scale,
    is_penalised,
    keeps_constants,
    low_eigenvalues,
    lowest_two,
    rounding_floor,
)
from eigsource._digest import digest
from eigsource._errors import InputError
from eigsource._sparse.factor import Factor, is_solid

EASE = "Use fewer or more even cells, less contrast in k, or a fixed value in place of a huge mu."
ILL_CONDITIONED = "the operator is so ill-conditioned that rounding may cost a relative error of"

# The shifts run evenly in log from the first to the last. One more costs a factorisation, and saves solves.
_FIRST_SHIFT = 10.0  # times `scale`
_LAST_SHIFT = 1 / 3  # times `top`
_USEFUL_SHIFT = 3.0  # times a cutoff: a higher shift resolves only modes that have died out
_SHIFT_RATIO = 150.0  # at most, between neighbours
_COSTLY_SHIFT_RATIO = 3000.0  # where a factorisation costs over 40 solves: a gap this wide adds about 20
_COSTLY_UNKNOWNS = 20_000  # from which that is so, in 3D

WORST_ROUNDING = 1e-6  # no tolerance is relaxed beyond this relative error, and a larger one gets a warning
_WIDE_SPECTRUM = 1e7  # top / scale, from which eps × top is over 1e-9 of the low eigenvalues
_KEPT_FACTORS = 3  # for other shifts than the pencil's own
_KEPT_ALONE = 50_000  # unknowns from which a pencil's factors are too large to keep another beside them


class Pencil:
    """Symmetric K ≥ 0 and M > 0.

    `scale` is near the lowest eigenvalue that is not 0 and `top` is near the highest. The shifts lie
    between them, so they follow the problem's units. Eigenvalues below `floor` are rounding errors of 0, and
    no tolerance is tighter than `attainable`, which the rounding of the matrices sets. Whoever gives a user an
    answer from this pencil passes on its `warnings`. `linear` is as in `Factor`.
    """

    def __init__(
        self,
        stiffness: sp.csr_array,
        mass: sp.csr_array,
        scale: float | None,
        key: str,
        linear: sp.csr_array | None = None,
    ) -> None:
        self.stiffness, self.mass, self.key, self.linear = stiffness, mass, key, linear
        self.size: int = mass.shape[0]
        self.floor = rounding_floor(stiffness, mass)
        self.scale = lowest = scale or bare_scale(stiffness, mass)
        if self.floor / 4 > WORST_ROUNDING * self.scale:
            self._check_penalty()
            lowest, self.scale = self._measured_scales()
        self.top = max(2 * float((stiffness.diagonal() / mass.diagonal()).max()), self.scale)
        rounding = self.floor / 4 / lowest  # the usual relative error of a low eigenvalue; the floor is a bound
        self.attainable = min(rounding, WORST_ROUNDING)
        self.warnings: tuple[str, ...] = ()
        if rounding > WORST_ROUNDING:
            self.warnings = (f"{ILL_CONDITIONED} {rounding:.0e}. {EASE}",)
        self.shifts = self._spread_shifts()
        self.lock = threading.RLock()
        factor = functools.partial(Factor, stiffness, mass, linear=linear)
        self.factors = [factor(shift) for shift in self.shifts]  # made at first use
        self._other_factors = functools.lru_cache(_KEPT_FACTORS)(factor)

    @property
    def is_wide(self) -> bool:
        """Whether an error of eps × top would spoil the low eigenvalues, as on a strongly graded mesh."""
        return self.top > _WIDE_SPECTRUM * self.scale

    def shifts_for(self, cutoff: float) -> np.ndarray:
        """The first shifts, which resolve the modes up to `cutoff`."""
        return self.shifts[: max(1, int((self.shifts <= _USEFUL_SHIFT * cutoff).sum()))]

    def close_shifts(self, cutoff: float) -> np.ndarray:
        """The same for multigrid, with which one more shift costs no more than a solve."""
        return spread_shifts(self.shifts[0], min(cutoff, self.shifts[-1]))

    def factor(self, shift: float) -> Factor:
        """The factors of K + shift M, for shift ≥ 0; with shift = 0, K must be definite. The last few are kept."""
        for own, factor in zip(self.shifts, self.factors, strict=True):
            if own == shift:
                return factor
        return self._other_factors(float(shift))

    def diagonal(self, eigenvalues: np.ndarray) -> "Pencil":
        """This pencil in a basis with these eigenvalues, with the same thresholds and shifts."""
        small, size = copy.copy(self), len(eigenvalues)
        small.stiffness, small.mass = sp.diags_array(eigenvalues, format="csr"), sp.eye_array(size, format="csr")
        small.size, small.key = size, digest(self.key, eigenvalues)
        small.factors = [Factor(small.stiffness, small.mass, shift) for shift in small.shifts]
        small._other_factors = functools.lru_cache(_KEPT_FACTORS)(
            functools.partial(Factor, small.stiffness, small.mass)
        )
        return small

    def norm(self, field: np.ndarray) -> float:
        return float(np.sqrt(max(field @ (self.mass @ field), 0.0)))

    def _spread_shifts(self) -> np.ndarray:
        first = min(_FIRST_SHIFT * self.scale, self.top)
        is_costly = self.size >= _COSTLY_UNKNOWNS and is_solid(self.stiffness, self.mass)
        return spread_shifts(first, _LAST_SHIFT * self.top, _COSTLY_SHIFT_RATIO if is_costly else _SHIFT_RATIO)

    def _measured_scales(self) -> tuple[float, float]:
        """The lowest eigenvalue that is not 0, and a scale that lies above the mode of a nearly uniform field.

        A thin poor conductor makes a mesh's own estimate far too low. The first shift would then drown in rounding.
        """
        factor = Factor(self.stiffness, self.mass, SAFE_SHIFT * self.floor, linear=self.linear)
        first, second = np.maximum(lowest_two(self.stiffness, self.mass, factor), self.scale).tolist()
        return second if keeps_constants(self.stiffness) else first, second

    def _check_penalty(self) -> None:
        """Refuse a penalty whose rounding could turn the lowest eigenvalue into 0, which would let the nodes go."""
        if is_penalised(self.stiffness) and 2 * self.floor > low_eigenvalues(self.stiffness, self.mass).min():
            raise InputError(
                f"some nodes are held by a penalty, or by a mu or c, so large (entries up to "
                f"{self.stiffness.diagonal().max():.0e}) that its rounding hides the slowest modes. Give a fixed "
                "value in place of a huge mu; with bare matrices, condense those unknowns out of A and M."
            )


def spread_shifts(first: float, last: float, ratio: float = _SHIFT_RATIO) -> np.ndarray:
    """From `first` up to `last`, with at most the `ratio` between neighbours."""
    last = max(first, last)
    return np.geomspace(first, last, 1 + int(np.ceil(np.log(last / first) / np.log(ratio))))


_recent: dict[str, Pencil] = {}
_mass_factors: dict[str, Factor] = {}
_recent_lock = threading.Lock()


def pencil_for(
    stiffness: sp.csr_array, mass: sp.csr_array, scale: float | None, linear: sp.csr_array | None = None
) -> Pencil:
    """The pencil of these matrices. The last two are kept, with their factorisations."""
    key = digest(scale, *(part for m in (stiffness, mass) for part in (m.data, m.indices, m.indptr)))
    with _recent_lock:
        _recent[key] = _recent.pop(key) if key in _recent else Pencil(stiffness, mass, scale, key, linear)
        kept = 2 if _recent[key].size < _KEPT_ALONE else 1
        for old in list(_recent)[:-kept]:
            del _recent[old]
        return _recent[key]


def mass_factor(mass: sp.csr_array, linear: sp.csr_array | None) -> Factor:
    """The factors of a mass matrix. The last are kept, since all the capacities of a sweep have the same one."""
    key = digest(mass.data, mass.indices, mass.indptr)
    with _recent_lock:
        if key not in _mass_factors:
            _mass_factors.clear()
            _mass_factors[key] = Factor(mass, mass, 0.0, linear)
        return _mass_factors[key]


def forget_pencils() -> None:
    with _recent_lock:
        _recent.clear()
        _mass_factors.clear()
