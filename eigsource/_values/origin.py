"""Where t = 0 lies on a file's clock, so that signals and data from any files can share one t."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from eigsource._errors import InputError

_DECIMALS = 6  # of a second: a date as seconds since 1970 holds no more
_DAY = 86_400.0

Kind = Literal["number", "time of day", "date", "zoned date"]


@dataclass(frozen=True)
class Origin:
    """What a file's time column reads at t = 0.

    A reading is a number of the column, seconds since midnight, or seconds since 1970 (UTC if the date is zoned).
    There are several `readings` if a date such as 01/02/24 remains open. `given` says that the user chose the origin.
    `span` has the t of the earliest and the latest row, `unit` is that of t if it is stated, and `file` is empty for
    a DataFrame.
    """

    kind: Kind
    readings: tuple[float, ...]
    given: bool
    span: tuple[float, float]
    title: str
    unit: str = ""
    file: str = ""

    def moved(self, shift: float) -> "Origin":
        """The origin once `shift` is added to each t."""
        readings = tuple(reading - shift for reading in self.readings)
        return replace(self, readings=readings, span=(self.span[0] + shift, self.span[1] + shift))


class LoggedSignal(NamedTuple):
    """`rows` are (t, value), with NaN for a missing value. With `hold`, each value holds until the next.

    `notes` say how the file was read.
    """

    rows: np.ndarray
    origin: Origin
    notes: tuple[str, ...] = ()
    hold: bool = False


def on_one_clock(signals: Mapping[str, LoggedSignal], data: Origin | None = None) -> dict[str, LoggedSignal]:
    """The signals with the t of the `data`. Without data, those with clock times get the t of the first of them.

    A signal that need not move is returned as it is, and calling this again changes nothing.
    """
    if data is not None:
        return {name: _moved(signal, _shift(name, signal.origin, data)) for name, signal in signals.items()}
    clocks = {name: signal for name, signal in signals.items() if signal.origin.kind != "number"}
    free = {name: signal for name, signal in clocks.items() if not signal.origin.given}
    if not free:
        return dict(signals)
    leader = next((name for name in clocks if name not in free), next(iter(free)))
    reference, other = clocks[leader].origin, f"the signal {leader}"
    moved = {name: _moved(signal, _shift(name, signal.origin, reference, other)) for name, signal in free.items()}
    return {**signals, **moved}


def possible_shifts(own: Origin, reference: Origin) -> list[float]:
    """What could be added to the t of one clock to give that of another of its kind.

    If a date or a day remains open, these are the shifts that make the two records overlap.
    """
    if own.kind != reference.kind:
        return []
    shifts = {mine - theirs for mine in own.readings for theirs in reference.readings}
    if own.kind == "time of day":
        shifts = {shift + days * _DAY for shift in shifts for days in (-1, 0, 1)}
    if own.kind != "number":
        shifts = {round(shift, _DECIMALS) for shift in shifts}
    if len(shifts) > 1:
        shifts = {s for s in shifts if own.span[0] + s <= reference.span[1] and reference.span[0] <= own.span[1] + s}
    return sorted(shifts)


def _shift(name: str, signal: Origin, reference: Origin, other: str = "the data") -> float:
    """What must be added to the signal's t to give that of the `reference`."""

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(f"the signal {name} cannot be put on the clock of {other}: {cause}. {remedy}")

    same_file = bool(signal.file) and signal.file == reference.file
    same_column = same_file and signal.title == reference.title
    dated = signal.kind == reference.kind and "date" in signal.kind
    if same_column and not np.isclose(np.ptp(signal.span), np.ptp(reference.span), rtol=1e-9, atol=0):
        raise refusal("their times are read in two ways", "Give both the same time_format, time_unit and time_zone.")
    if signal.unit and reference.unit and signal.unit != reference.unit:
        raise refusal(f"their times are in {signal.unit} and {reference.unit}", "Give time_unit, which makes seconds.")
    shifts = [round(reference.span[0] - signal.span[0], 9)] if same_column else possible_shifts(signal, reference)

    if signal.given:
        if 0 not in shifts and (same_column or (dated and not reference.given)):
            apart = f"{abs(shifts[0]):.9g} apart" if shifts else "different"
            remedy = "Give the data that time with --time-zero, or remove the signal's time_zero."
            raise refusal(f"their t = 0 are {apart}", remedy)
        return 0.0
    say_zero = "Add time_zero to the signal: what its file's time column reads at t = 0."
    if dated and len(shifts) != 1:
        raise refusal("the order of day and month is open", "Give time_format.")
    if same_column or dated:
        return shifts[0]
    if same_file:
        raise refusal(f"their times are {signal.title!r} and {reference.title!r}", "Give both the same time_column.")
    if signal.kind == "number" and signal.readings == (0,):  # a count from 0 is t itself, unless the data's is not
        if any(shifts):
            raise refusal(f"its times could be t, or the data's count, which is {-shifts[0]:.12g} at t = 0", say_zero)
        return 0.0
    if signal.kind == reference.kind and len(shifts) == 1:
        return shifts[0]
    if "date" in signal.kind and "date" in reference.kind:
        raise refusal("only one of them has a time zone", f"Give the other one time_zone. Or: {say_zero}")
    if signal.kind == reference.kind:
        raise refusal("their times of day do not say which day is which", say_zero)
    raise refusal(f"its file has a {signal.kind} for each time, and the other a {reference.kind}", say_zero)


def _moved(signal: LoggedSignal, shift: float) -> LoggedSignal:
    if not shift:
        return signal
    rows = np.column_stack([np.round(signal.rows[:, 0] + shift, 9), signal.rows[:, 1]])
    return signal._replace(rows=rows, origin=signal.origin.moved(shift))
