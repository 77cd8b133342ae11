"""The pencil (K, M), with the shifts and factorisations that all of its bases share."""

import functools
import threading

import numpy as np
import scipy.sparse as sp

from eigsource._basis.factor import Factor
from eigsource._basis.failures import not_definite
from eigsource._digest import digest
from eigsource._errors import warn

EPS = float(np.finfo(float).eps)
_SHIFT_RATIO = 150.0  # at most, between neighbours: a few more vectors cost less than one more factorisation
_KEPT_FACTORS = 3  # for other shifts than the pencil's own
EASE = "Use fewer or more even cells, less contrast in k, or a fixed value in place of a huge mu."


class Pencil:
    """Symmetric K ≥ 0 and M > 0.

    `scale` is near the lowest eigenvalue that is not 0 and `top` is near the highest. The shifts lie
    between them, so they follow the problem's units. Eigenvalues below `floor` are rounding errors of 0, and
    no tolerance is tighter than `attainable`, which the rounding of the matrices sets.
    """

    def __init__(self, stiffness: sp.csr_array, mass: sp.csr_array, scale: float | None, key: str) -> None:
        self.stiffness, self.mass, self.key = stiffness, mass, key
        self.size: int = mass.shape[0]
        self.floor = 16 * EPS * float(stiffness.trace() / mass.trace())
        highest = float((stiffness.diagonal() / mass.diagonal()).max())
        self.scale = scale or _bare_scale(stiffness, mass, highest, self.floor)
        self.top = max(2 * highest, self.scale)
        low, high = min(10 * self.scale, self.top), self.top / 3
        count = 1 + int(np.ceil(np.log(max(high / low, 1.0)) / np.log(_SHIFT_RATIO)))
        self.shifts = np.geomspace(low, max(low, high), max(count, 3 if high > 300 * low else 1))
        self.lock = threading.RLock()
        self.factors = [Factor(stiffness, mass, shift) for shift in self.shifts]  # made at first use
        self._other_factors = functools.lru_cache(_KEPT_FACTORS)(functools.partial(Factor, stiffness, mass))
        rounding = self.floor / 4 / self.scale  # by the mean eigenvalue: a few tiny cells do no harm
        self.attainable = min(rounding, 1e-6)
        if rounding > 1e-6:
            warn(
                f"the operator is so ill-conditioned that rounding may cost a relative error of {rounding:.0e}. {EASE}"
            )

    @property
    def is_wide(self) -> bool:
        """Whether an error of eps × top would spoil the low eigenvalues, as on a strongly graded mesh."""
        return self.top > 1e7 * self.scale

    def factor(self, shift: float) -> Factor:
        """The factors of K + shift M, for shift ≥ 0; with shift = 0, K must be definite. The last few are kept."""
        for own, factor in zip(self.shifts, self.factors, strict=True):
            if own == shift:
                return factor
        return self._other_factors(float(shift))

    def norm(self, field: np.ndarray) -> float:
        return float(np.sqrt(max(field @ (self.mass @ field), 0.0)))


_recent: dict[str, Pencil] = {}
_recent_lock = threading.Lock()


def pencil_for(stiffness: sp.csr_array, mass: sp.csr_array, scale: float | None) -> Pencil:
    """The pencil of these matrices. The last two are kept, with their factorisations."""
    key = digest(scale, *(part for m in (stiffness, mass) for part in (m.data, m.indices, m.indptr)))
    with _recent_lock:
        _recent[key] = _recent.pop(key) if key in _recent else Pencil(stiffness, mass, scale, key)
        for old in list(_recent)[: -2 if _recent[key].size < 50_000 else -1]:
            del _recent[old]
        return _recent[key]


def forget_pencils() -> None:
    with _recent_lock:
        _recent.clear()


def _bare_scale(stiffness: sp.csr_array, mass: sp.csr_array, highest: float, floor: float) -> float:
    """The scale of matrices that come without a mesh, by inverse iteration. Also checks definiteness."""
    if highest <= 0:
        if stiffness.count_nonzero():
            raise not_definite()
        return 1.0
    Factor(mass, mass, 0.0).check_definite()
    factors = Factor(stiffness, mass, 100 * abs(floor))
    factors.check_definite()
    block = np.random.default_rng(0).standard_normal((mass.shape[0], min(4, mass.shape[0])))
    for _ in range(4):
        block = np.linalg.qr(factors.solve(mass @ block))[0]
    quotients = (block * (stiffness @ block)).sum(axis=0) / (block * (mass @ block)).sum(axis=0)
    above = quotients[quotients > 1e5 * floor]
    return float(above[:2].max()) if len(above) else highest / mass.shape[0]
