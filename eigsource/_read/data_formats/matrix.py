"""An image as a matrix in text, as the software of thermal cameras exports it.

Lines of settings may stand above and below. The first row and column may number the pixels, and the first
column may hold a label such as "Frame 1".
"""

import contextlib
import itertools
import math
import re
import warnings

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._read.layouts.images import Image
from eigsource._read.tabular.headers import parse_header
from eigsource._read.tabular.heading import top_lines
from eigsource._read.tabular.numerals import PLAIN_NUMBER, is_missing, is_number, read_numbers
from eigsource._read.tabular.text_lines import SEPARATORS, TextLine, all_lines

Rows = dict[int, list[str]]  # a line's number, and its fields
_FRAME = re.compile(r"frame ?\d+", re.IGNORECASE)
_JUMP = 5  # times the change between the next two rows, by which an axis stands out from the pixels
_ROUNDED_STEP = 0.02  # how far the steps of an axis differ if it is printed to three digits
_TRIAL_LINES = 50  # a setting such as a date may have more digits than a row of a small image
_SQUARE = 0.25  # pixels by which the width may miss that of square ones, as the extent is rounded
_WRITE_NAN = "To leave no doubt, write NaN for a blank pixel and remove what is no pixel."
_NO_AXES = "Remove what is no pixel: --extent places the image."
_ONE_FRAME = "Save one frame in a file, or a film as a table with the columns x, y, t and u."


def read_matrix(text: str, aspect: float = math.nan) -> Image:
    """`aspect` is the image's width over its height, if that is known."""
    lines = [line for line in all_lines(text) if line.text.strip(" ") and not line.is_comment]
    separator, width = _dialect(lines)
    rows = _pixel_rows({line.number: line.fields(separator) for line in lines}, width)
    rows = _without_final_separator(_without_margins(rows), aspect)
    numbers = np.array(list(rows))
    steps = np.diff(numbers)
    if (steps > steps.min(initial=2)).any():
        second = numbers[np.argmax(steps) + 1]
        raise InputError(f"a second matrix starts on line {second}. {_ONE_FRAME} If it is one image, close the gap.")
    return Image(read_numbers([cell for row in rows.values() for cell in row], numbers, separator), numbers)


def matrix_shape(text: str, wider_than: int) -> tuple[int, int] | None:
    """The rows and columns of the image in the text, if it holds one of this width."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        if _dialect(top_lines(text))[1] > wider_than:  # before a long table is read in vain
            rows, columns = read_matrix(text).pixels.shape
            return (rows, columns) if columns > wider_than else None
    return None


def _dialect(lines: list[TextLine]) -> tuple[str, int]:
    """The separator and the number of fields of the line with most digits that is a row of pixels."""
    for line in sorted(lines, key=lambda line: -sum(map(line.text.count, "0123456789")))[:_TRIAL_LINES]:
        for separator in SEPARATORS:
            row = line.fields(separator)
            if len(row) > 1 and _holds_pixels(row, len(row)):
                return separator, len(row)
    raise InputError("found no matrix of numbers. --extent is for an image with a line for each row of pixels.")


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _holds_pixels(row: list[str], width: int) -> bool:
    """Whether a line is mostly numbers. A setting such as "Distance,1.0" is not, though padded with empty fields."""
    filled = [cell for cell in row if not is_missing(cell)]
    if row and _is_text(row[0]):
        if len(row) != width:
            return False
        return bool(_FRAME.fullmatch(row[0])) or (len(filled) > width / 2 + 1 and _holds_pixels(row[1:], width))
    return 2 * sum(map(is_number, filled)) > len(filled)


def _pixel_rows(rows: Rows, width: int) -> Rows:
    """The rows between the settings above and below the image, each of `width` fields."""
    first, last = _edge(rows, list(rows), width), _edge(rows, list(reversed(rows)), width)
    for number, row in rows.items():
        if number < first and len(row) == width and any(parse_header(title).name == "x" for title in row):
            raise InputError(f"line {number} names a column x, so this is a table of points. Leave out --extent.")
    matrix = {number: row for number, row in rows.items() if first <= number <= last}
    matrix = _without_size(matrix, width)
    top = matrix[first := min(matrix)]
    if len(top) == width - 1 and (_counts(top) or _is_axis(top)):  # the columns' numbers, with nothing in the corner
        matrix[first] = ["", *top]
    for number, row in matrix.items():
        if number > first and row and _FRAME.fullmatch(row[0]):
            raise InputError(f"a second frame starts on line {number}. {_ONE_FRAME}")
        if len(row) != width:
            raise InputError(
                f"line {number} has {len(row)} fields, but the image has {width} in a row. Complete or remove it."
            )
    return matrix


def _without_size(rows: Rows, width: int) -> Rows:
    """Without the one or two short lines above the pixels that give the image's width and height."""
    for count in (1, 2):
        above, below = list(rows.values())[:count], dict(list(rows.items())[count:])
        numbers = [number for row in above for cell in row for number in cell.split()]
        short = 2 * len(numbers) <= width or all(len(row) < width for row in above)
        if short and len(numbers) < 5 and len(below) > 1 and all(map(str.isdecimal, numbers)):
            # A last separator, or a row and a column of pixel numbers, are not counted.
            sizes = itertools.product((width, width - 1, width - 2), (len(below), len(below) - 1))
            if any(size in itertools.permutations(map(int, numbers), 2) for size in sizes):
                return below
    return rows


def _edge(rows: Rows, inwards: list[int], width: int) -> int:
    """The first of the lines `inwards` that belongs to the image. Its pixels may all be blank."""
    start = next(index for index, number in enumerate(inwards) if _holds_pixels(rows[number], width))
    corner, *rest = rows[inwards[start]]
    if _is_text(corner) or (not corner and _counts(rest)):
        return inwards[start]
    blank = start
    while blank and len(rows[inwards[blank - 1]]) == width and all(map(is_missing, rows[inwards[blank - 1]])):
        blank -= 1
    if blank == start or any(rows[inwards[blank]]):
        return inwards[blank]
    # A spreadsheet pads every line to the same width, also an empty one below the settings.
    padded = any(len(rows[number]) == width for number in inwards[:blank])
    warn(f"the empty line {inwards[blank]} is {'not taken as' if padded else 'taken as blank'} pixels. {_WRITE_NAN}")
    return inwards[start if padded else blank]


def _counts(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1. The last may be empty."""
    cells = cells[:-1] if cells and not cells[-1] else cells
    return len(cells) > 1 and any(cells == [str(n) for n in range(start, start + len(cells))] for start in (0, 1))


def _as_numbers(cells: list[str]) -> np.ndarray:
    return np.array([float(cell.replace(",", ".")) if PLAIN_NUMBER.fullmatch(cell) else np.nan for cell in cells])


def _is_axis(cells: list[str]) -> bool:
    """Whether the cells rise or fall in even steps, up to rounding. The last may be empty."""
    steps = np.diff(_as_numbers(cells if all(cells[-1:]) else cells[:-1]))
    return len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=_ROUNDED_STEP, atol=0)


def _is_margin(edge: list[str], *inner: list[str]) -> bool:
    """Whether the first row or column is an axis that does not fit the two beside it, as pixels would."""
    if len(inner) < 2 or not _is_axis(edge):
        return False
    jump, change = np.abs(np.diff([_as_numbers(cells) for cells in (edge, *inner[:2])], axis=0))
    known = ~np.isnan(jump + change)
    return known.sum() > 2 and jump[known].mean() > _JUMP * change[known].mean()


def _without_margins(rows: Rows) -> Rows:
    """Without a first row that numbers the columns, and a first column that numbers or labels the rows."""
    (top_line, top), *below = rows.items()
    corner, side = top[0], [row[0] for _, row in below]
    across = _is_margin(top[1:], *(row[1:] for _, row in below[:2]))
    down = _is_margin(side, *([row[column] for _, row in below] for column in range(1, min(3, len(top)))))
    both = (across and down) or (not is_number(corner) and _is_axis(top[1:]) and _is_axis(side))
    whole_top, whole_side = (all(cell.isdecimal() for cell in cells if cell) for cells in (top[1:], side))
    if (_counts(top[1:]) and _counts(side)) or (both and whole_top and whole_side):
        return {number: row[1:] for number, row in below}
    if both:
        raise InputError(f"line {top_line} and the first column look like axes. {_NO_AXES}")
    if _is_text(corner):
        if any(side):
            raise InputError(f"line {top_line} starts with {corner!r}, which is no pixel. Correct or remove it.")
        return {number: row[1:] for number, row in rows.items()}
    # Whole numbers could be pixels, unless the other pixels have fractions.
    if any("." in cell or "," in cell for _, row in below for cell in row):
        if _counts(top) or (across and whole_top):
            return dict(below)
        if _counts([corner, *side]) or (down and whole_side):
            return {number: row[1:] for number, row in rows.items()}
    if across or down:
        edge = f"line {top_line}" if across else "the first column"
        raise InputError(f"{edge} looks like an axis or pixel numbers. {_NO_AXES} If it is pixels, use .npy or TIFF.")
    return rows


def _without_final_separator(rows: Rows, aspect: float) -> Rows:
    """Without an empty last column that comes of ending each line with the separator, as Optris does.

    A column of blank pixels looks the same. Only a width that makes the pixels square leaves no doubt.
    """
    columns = list(zip(*rows.values(), strict=True))
    if not any(columns[0]):
        warn(f"the empty field that starts each line is taken as a column of blank pixels. {_WRITE_NAN}")
    if len(columns) < 2 or any(columns[-1]):
        return rows
    square_width = aspect * len(rows)
    blank_border = not any(columns[0]) or not any(columns[-2])
    if blank_border or abs(len(columns) - square_width) < _SQUARE:
        warn(f"the empty field that ends each line is taken as a column of blank pixels. {_WRITE_NAN}")
        return rows
    if not (all(map(all, columns[:-1])) and abs(len(columns) - 1 - square_width) < _SQUARE):
        warn(f"the empty field that ends each line is taken as no pixel. {_WRITE_NAN}")
    return {number: row[:-1] for number, row in rows.items()}
