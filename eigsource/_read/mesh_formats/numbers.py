"""The numbers of a mesh file, read in bulk."""

import warnings

import numpy as np


def parse_numbers(text: str | bytes, dtype: type = float) -> np.ndarray:
    """Numbers with white space between them. Anything else is a ValueError."""
    if not text or text.isspace():  # NumPy would make up a number
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # before 2.3, NumPy only warns and stops reading
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("there is other text where numbers should stand") from None


def with_e_exponents(text: str) -> str:
    """Fortran writes 1.5D+00 for 1.5E+00."""
    return text.replace("D", "E").replace("d", "e")


class Cursor:
    """Hands out an array piece by piece."""

    def __init__(self, values: np.ndarray) -> None:
        self.rest = values

    def take(self, count: int) -> np.ndarray:
        if not 0 <= count <= len(self.rest):
            raise ValueError("a list is shorter than the file says")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def table(self, rows: int, columns: int) -> np.ndarray:
        return self.take(rows * columns).reshape(rows, columns)

    def like_records(self, width: int, key: list[int]) -> np.ndarray:
        """The next record of `width` numbers, and all that follow with the same numbers in the columns `key`.

        The look ahead doubles, so that neither long nor short runs cost more than their length.
        """
        most, ahead = len(self.rest) // width, 16
        while True:
            keys = self.rest[: min(ahead, most) * width].reshape(-1, width)[:, key]
            unlike = np.flatnonzero((keys != keys[:1]).any(axis=1))
            if len(unlike):
                return self.table(unlike[0], width)
            if ahead >= most:
                return self.table(max(most, 1), width)
            ahead *= 2

    def finish(self) -> None:
        if len(self.rest):
            raise ValueError("a list is longer than the file says")
