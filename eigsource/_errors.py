"""The errors and the warning that the package raises, and checks that word them alike."""

import difflib
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any

LISTED = 20  # items, at most, in one message


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class MemoryShortage(InputError):
    """The input is too large for this machine now. That is no property of a case, so no store may keep it."""


class AccuracyError(RuntimeError):
    """The input is valid, but the answer could not be computed to the stated accuracy."""


class EigsourceWarning(UserWarning):
    """There is an answer, but something about it needs attention."""


def warn(message: str) -> None:
    """Warn, pointing at the nearest line outside the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, EigsourceWarning, stacklevel=level)


def brief(value: Any) -> str:
    """A repr short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of more than 60 digits"
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def unknown(kind: str, name: Any, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower()[:80], names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names.values()) or "none"
    return InputError(f"{place and place + ': '}unknown {kind} {brief(name)}.{hint} Available: {listed}.")


def choice(kind: str, name: Any, known: Iterable[str]) -> str:
    """`name`, if it is one of the known ones."""
    names = tuple(known)
    if not isinstance(name, str) or name not in names:
        raise unknown(kind, name, names)
    return name


def finite(name: str, value: Any) -> float:
    """`value` as a finite float."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or (isinstance(value, int) and abs(value) > 1e308) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {brief(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an integer from `least` to `most`."""
    if finite(name, value) != int(value) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {brief(value)}.")
    return int(value)
