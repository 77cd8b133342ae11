"""Whether a reduced basis was good enough for a solution: it is computed again in the basis's coarse space."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eigsource._basis.pencil import EPS
from eigsource._exact.generated import row_norms
from eigsource._exact.modal_solve import ModalSolution
from eigsource._model.modal import Modal

SENSITIVE = "rounding alone moves the method's iterates by"
_SETTLED = 1e-7  # relative: a rate or a distance that changes more is left empty
_ROUNDING = 1e-13  # relative: what building a basis leaves in each eigenvalue and coefficient
_SCATTER = 100.0  # how much more one draw of those errors may move an iterate than another does
_NEARBY = 5  # iterates, among which the largest move counts: rounding delays a step of CG, which then catches up
_NOTABLE = 1e-6  # of the source: the user hears of a larger move


class Check(NamedTuple):
    """Whether each iterate is `unsettled`, (cases, kept); and for each case any notable `doubt` from rounding."""

    unsettled: np.ndarray
    doubt: np.ndarray

    @property
    def inaccurate(self) -> np.ndarray:
        return np.asarray(self.unsettled.any(axis=1))


def check(modal: Modal, run: Callable[[Modal], ModalSolution], fine: ModalSolution, *, excuse_rounding: bool) -> Check:
    """`fine` is `run(modal)`. Those of its rates and distances that the basis does not settle are emptied.

    A method that is not linear in the data may amplify rounding errors, as conjugate gradients do. No basis would mend
    that, so with `excuse_rounding` a change that rounding explains is a doubt and no failure.
    """
    errors, smaller, no_doubt = fine.iterates.errors, modal.coarse(), np.zeros(len(fine.direct))
    if smaller is None:
        return Check(np.zeros(errors.shape[:2], bool), no_doubt)
    coarse = run(smaller)
    with np.errstate(all="ignore"):
        _empty_unsettled(fine, coarse)
        change = row_norms(errors - coarse.iterates.errors @ modal.basis.coarse_modes)
        size = np.fmax(fine.iterates.norms, row_norms(fine.truth)[..., None])
        allowed = modal.accuracy * size + EPS * (50 * fine.rounding + 4 * fine.amplified)[:, None]
        unsettled = change > allowed
        if not (excuse_rounding and unsettled.any()):
            return Check(unsettled, no_doubt)
        from scipy.ndimage import maximum_filter1d

        moved = np.nan_to_num(row_norms(errors - run(_rounded(modal)).iterates.errors))
        unexplained = change > allowed + _SCATTER * maximum_filter1d(moved, _NEARBY)
        is_excused = unsettled & ~np.logical_or.accumulate(unexplained, axis=1)
        doubt = np.where(is_excused, change / size, 0.0).max(axis=1)
        return Check(unexplained, np.where(doubt > _NOTABLE, doubt, 0.0))


def doubt_text(doubt: float) -> str:
    return f"{SENSITIVE} up to {10 ** np.ceil(np.log10(doubt)):.0e} of the source. Fewer iterations keep more digits."


def _empty_unsettled(fine: ModalSolution, coarse: ModalSolution) -> None:
    """Where the gain passes through 0, the direct solution has a pole unless the data vanish there too."""
    has_pole = np.ptp(np.sign(fine.response.gain), axis=1, keepdims=True) > 0
    for name in ("rates", "distances"):
        values, others = getattr(fine.iterates, name), getattr(coarse.iterates, name)
        values[has_pole & ~(np.abs(values - others) <= _SETTLED * values)] = np.nan


def _rounded(modal: Modal) -> Modal:
    draws = np.random.default_rng(0).standard_normal((2, len(modal.eigenvalues)))
    errors = _ROUNDING * draws[0] * row_norms(modal.coefficients)[..., None]
    eigenvalues = modal.eigenvalues * (1 + _ROUNDING * draws[1])
    return replace(modal, eigenvalues=eigenvalues, coefficients=modal.coefficients + errors)
