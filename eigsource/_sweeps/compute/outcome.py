"""The numbers that the cases of one chunk gave, before they become a table."""

import contextlib
from collections.abc import Iterator

import numpy as np

from eigsource._errors import AccuracyError, InputError, MemoryShortage
from eigsource._exact.factors import DIVERGED, STALLED, Factors, diverges, stalls
from eigsource._exact.methods import OF_THE_PAPER

PER_ITERATE = ("eps_inf", "eps_2", "rate")
OF_RESIDUALS = ("residual", "distance", "discrepancy")
OF_FITS = ("alpha", "noise_estimate", "effective_modes")


class Outcome:
    """`values` are (cases,) or (cases, kept) and start as NaN. `notes[note[i]]` is a status and its reason."""

    def __init__(self, cases: int, kept: int, measuring: bool, has_residuals: bool = False) -> None:
        per_iterate = (*PER_ITERATE, *("eps_2_relative",) * measuring, *OF_RESIDUALS * has_residuals)
        per_case = ("c", *Factors._fields, *(OF_FITS if measuring else ()))
        self.values: dict[str, np.ndarray] = {name: np.full((cases, kept), np.nan) for name in per_iterate}
        self.values |= {name: np.full(cases, np.nan) for name in per_case}
        self.notes = {("ok", ""): 0}
        self.note = np.zeros(cases, np.int32)
        self.failed = np.zeros(cases, bool)

    def mark(self, cases: np.ndarray, status: str, reason: str) -> None:
        """Give the numbered cases a status. The first failure of a case stands."""
        cases = cases[~self.failed[cases]]
        if len(cases):
            self.note[cases] = self.notes.setdefault((status, reason), len(self.notes))
            self.failed[cases] = status == "failed"

    def remark(self, cases: np.ndarray, text: str) -> None:
        """Add to the reason of the numbered cases, and keep their status."""
        notes, before = list(self.notes), self.note[cases]
        for note in np.unique(before):
            status, reason = notes[note]
            if text not in reason:
                longer = (status, f"{reason} {text}".strip())
                self.note[cases[before == note]] = self.notes.setdefault(longer, len(self.notes))

    def fail(self, cases: np.ndarray, reason: str) -> None:
        self.mark(cases, "failed", reason)

    @contextlib.contextmanager
    def failing(self, cases: np.ndarray) -> Iterator[None]:
        """An error in the block becomes the reason of these cases, unless it is the machine's and not theirs."""
        try:
            yield
        except MemoryShortage:
            raise
        except (InputError, AccuracyError) as error:
            self.fail(cases, str(error))

    def set_factors(self, cases: np.ndarray, factors: Factors, method: str) -> None:
        for name, values in factors._asdict().items():
            self.values[name][cases] = values
        if method in OF_THE_PAPER:
            self.mark(cases[stalls(factors.rho_sharp)], "stalled", STALLED)
            self.mark(cases[diverges(factors.rho_sharp)], "diverged", DIVERGED)
