"""The options that settle how a table is read. Data and a signal's file have the same ones."""

from dataclasses import dataclass, fields
from typing import Any

from eigsource._errors import InputError, brief, choice, whole
from eigsource._read.tabular.units import SECONDS


@dataclass(frozen=True)
class TableOptions:
    """As `read_data` describes them. None leaves the decision to the file."""

    time_column: Any = None
    time_zero: Any = None
    time_format: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    header_row: int | None = None

    def __post_init__(self) -> None:
        if self.time_format is not None and not (isinstance(self.time_format, str) and "%" in self.time_format):
            raise InputError(
                f"time_format must use the codes of strptime, as in '%d/%m/%Y %H:%M:%S', not {brief(self.time_format)}."
            )
        if self.time_unit is not None:
            choice("time_unit", self.time_unit, SECONDS)
        if self.header_row is not None:
            object.__setattr__(self, "header_row", whole("header_row", self.header_row, 0, 1_000_000))

    def about_times(self) -> dict[str, Any]:
        """Those that are given, and need a column of times."""
        return {name: value for name, value in vars(self).items() if name.startswith("time_") and value is not None}


OPTION_NAMES = tuple(option.name for option in fields(TableOptions))


def refuse(reason: str, **options: Any) -> None:
    """An option that would be ignored is an error."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} has no meaning with {reason}. Leave out --{name.replace('_', '-')}.")
