"""Where t = 0 lies on a file's clock, so that signals and data from any files can share one t."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from eigsource._errors import InputError

_DECIMALS = 6  # of a second: a date as seconds since 1970 holds no more


@dataclass(frozen=True)
class Origin:
    """What a file's time column reads at t = 0.

    `reading` is a number of the column, seconds since midnight, or seconds since 1970 (UTC if the date is zoned).
    `given` says that the user chose it. `span` has the t of the table's earliest and latest row, `file` is empty
    for a DataFrame, and `unit` is that of t if the file or an option states it.
    """

    kind: Literal["number", "time of day", "date", "zoned date"]
    reading: float
    given: bool
    span: tuple[float, float]
    title: str
    unit: str = ""
    file: str = ""


class LoggedSignal(NamedTuple):
    """`rows` are (t, value), with NaN for a missing value."""

    rows: np.ndarray
    origin: Origin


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
    if same_column:
        shift = round(reference.span[0] - signal.span[0], 9)
    else:
        shift = signal.reading - reference.reading
        shift = round(shift, _DECIMALS) if dated else shift

    if signal.given:
        if shift and (same_column or (dated and not reference.given)):
            raise refusal(
                f"their t = 0 are {abs(shift):.9g} apart",
                "Give the data that time with --time-zero, or remove the signal's time_zero.",
            )
        return 0.0
    if same_column or dated:
        return shift
    if same_file:
        raise refusal(f"their times are {signal.title!r} and {reference.title!r}", "Give both the same time_column.")
    say_zero = "Add time_zero to the signal: what its file's time column reads at t = 0."
    if signal.kind == "number" and signal.reading == 0:  # a count from 0 is t itself, unless the data's count is not
        if reference.kind == "number" and shift:
            raise refusal(f"its times could be t, or the data's count, which is {-shift:.12g} at t = 0", say_zero)
        return 0.0
    if signal.kind == reference.kind and (signal.kind == "number" or not shift):
        return shift
    if "date" in signal.kind and "date" in reference.kind:
        raise refusal("only one of them has a time zone", f"Give the other one time_zone. Or: {say_zero}")
    raise refusal(f"its file has a {signal.kind} for each time, and the other a {reference.kind}", say_zero)


def _moved(signal: LoggedSignal, shift: float) -> LoggedSignal:
    if not shift:
        return signal
    rows, origin = signal
    first, last = origin.span
    origin = replace(origin, reading=origin.reading - shift, span=(first + shift, last + shift))
    return LoggedSignal(np.column_stack([np.round(rows[:, 0] + shift, 9), rows[:, 1]]), origin)
