"""An image as a matrix in text, as the software of thermal cameras exports it.

Lines of settings may stand above and below. The first row and column may number the pixels, and the first
column may hold a label such as "Frame 1".
"""

import contextlib
import itertools
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from eigsource._errors import InputError, warn
from eigsource._read.layout import Layout
from eigsource._read.layouts.images import Image
from eigsource._read.tabular.headers import parse_header
from eigsource._read.tabular.numerals import PLAIN_NUMBER, Dialect, is_missing, is_number, read_numbers
from eigsource._read.tabular.text_lines import SEPARATORS, TextLine, all_lines, filled_width, top_lines

Rows = dict[int, list[str]]  # a line's number, and its fields
_FRAME = re.compile(r"frame ?\d+", re.IGNORECASE)
_JUMP = 5  # times the change between the next two rows, by which an axis stands out from the pixels
_ROUNDED_STEP = 0.02  # how far the steps of an axis differ if it is printed to three digits
_TRIAL_LINES = 50  # a setting such as a date may have more digits than a row of a small image
_SQUARE = 0.25  # pixels by which the width may miss that of square ones, as the extent is rounded
_STATE_IT = "Say where the pixels are with --rows and --pixel-columns."
_ONE_FRAME = "Pick one frame with --rows, or save a film as a table with the columns x, y, t and u."


def read_matrix(text: str, layout: Layout, aspect: float = math.nan) -> tuple[Image, Layout]:
    """`aspect` is the image's width over its height, if that is known."""
    first, last = layout.rows or (1, None)
    lines = itertools.islice(all_lines(text), first - 1, last)
    filled = [line for line in lines if line.text.strip(" ") and not line.is_comment]
    separator, width = _dialect(filled, [layout.separator] if layout.separator else SEPARATORS)
    rows = {line.number: line.fields(separator) for line in filled}
    if layout.rows is None:
        rows = _pixel_rows(rows, width)
    for number, row in rows.items():
        if len(row) != width:
            raise InputError(f"line {number} has {len(row)} fields, but the image has {width} in a row. {_STATE_IT}")
    top, side = (False, False) if layout.rows and layout.pixel_columns else _margins(rows, aspect, layout)
    rows = dict(list(rows.items())[top:])
    left, right = layout.pixel_columns or (side + 1, side + _width([row[side:] for row in rows.values()], aspect))
    if left > width:
        raise InputError(f"--pixel-columns starts at {left}, but a line has only {width} fields.")

    numbers, dialect = np.array(list(rows)), Dialect.of(separator, layout.decimal)
    pixels = read_numbers([cell for row in rows.values() for cell in row[left - 1 : right]], numbers, dialect)
    if layout.rows is None:
        _check_no_gap(rows, pixels, aspect)
    spans = {"rows": (min(rows), max(rows)), "pixel_columns": (left, right)}
    decimal = min(dialect.marks) if len(dialect.marks) == 1 else None
    return Image(pixels, numbers), layout.completed(separator=separator, decimal=decimal, **spans)


def matrix_shape(text: str, wider_than: int) -> tuple[int, int] | None:
    """The rows and columns of the image in the text, if it holds one of this width."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        if _dialect(top_lines(text), SEPARATORS)[1] > wider_than:  # before a long table is read in vain
            rows, columns = read_matrix(text, Layout())[0].pixels.shape
            return (rows, columns) if columns > wider_than else None
    return None


def _dialect(lines: list[TextLine], separators: Sequence[str]) -> tuple[str, int]:
    """The separator and the number of fields of the line with most digits that is a row of pixels."""
    for line in sorted(lines, key=lambda line: -sum(map(line.text.count, "0123456789")))[:_TRIAL_LINES]:
        for separator in separators:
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
    """The rows between the settings above and below the image."""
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
    return matrix


def _check_no_gap(rows: Rows, pixels: np.ndarray, aspect: float) -> None:
    numbers = np.array(list(rows))
    steps = np.diff(numbers)
    if (steps > steps.min(initial=2)).any():
        raise InputError(f"a second matrix starts on line {numbers[np.argmax(steps) + 1]}. {_ONE_FRAME}")
    # A spreadsheet pads a stray empty line, which then looks like blank pixels.
    empty = [number for number in numbers[1:-1] if not any(rows[number])]
    height, width = pixels.shape
    stray = np.isnan(pixels).sum() == len(empty) * width or _is_square(width, height - len(empty), aspect)
    if empty and stray and not _is_square(width, height, aspect):
        warn(f"the empty line {empty[0]} is taken as blank pixels. Remove it, or write NaN for each.")


def _is_square(width: int, height: int, aspect: float) -> bool:
    """Whether the pixels are, if there are so many."""
    return abs(width - aspect * height) < _SQUARE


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
    warn(f"the empty line {inwards[blank]} is {'not taken as' if padded else 'taken as blank'} pixels. {_STATE_IT}")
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
    return len(steps) > 1 and bool(steps[0]) and np.allclose(steps, steps[0], rtol=_ROUNDED_STEP, atol=0)


def _is_margin(edge: list[str], *inner: list[str]) -> bool:
    """Whether the first row or column is an axis that does not fit the two beside it, as pixels would."""
    if len(inner) < 2 or not _is_axis(edge):
        return False
    jump, change = np.abs(np.diff([_as_numbers(cells) for cells in (edge, *inner[:2])], axis=0))
    known = ~np.isnan(jump + change)
    return bool(known.sum() > 2 and jump[known].mean() > _JUMP * change[known].mean())


def _margins(rows: Rows, aspect: float, layout: Layout) -> tuple[bool, bool]:
    """Whether the first row numbers the columns, and whether the first column numbers or labels the rows.

    What the layout states has no margin.
    """
    (top_line, top), *below = rows.items()
    corner, side = top[0], [row[0] for _, row in below]
    may_top, may_side = layout.rows is None, layout.pixel_columns is None
    across = may_top and _is_margin(top[1:], *(row[1:] for _, row in below[:2]))
    down = may_side and _is_margin(side, *([row[column] for _, row in below] for column in range(1, min(3, len(top)))))
    fractions = any("." in cell or "," in cell for _, row in below for cell in row)  # or whole numbers could be pixels
    if may_top and _counts(top[1:]) and _counts(side):
        return True, True
    if may_top and not is_number(corner) and _is_axis(top[1:]) and _is_axis(side):
        across = down = True
    elif may_side and _is_text(corner):
        if any(side):
            raise InputError(f"line {top_line} starts with {corner!r}, which is no pixel. {_STATE_IT}")
        return False, True
    elif fractions and (counted := (may_top and _counts(top), may_side and _counts([corner, *side]))) != (False, False):
        return counted[0], not counted[0]
    if not across and not down:
        return False, False

    # An edge in even steps may be pixels too. The shape of the pixels decides, or else whether the steps are 1.
    edges = [[cell for cell in cells if cell] for cells, is_edge in ((top[1:], across), (side, down)) if is_edge]
    whole = all(map(str.isdecimal, itertools.chain(*edges))) and (fractions or (across and down))
    width = max(map(filled_width, rows.values()))
    with_it, without = _is_square(width, len(rows), aspect), _is_square(width - down, len(rows) - across, aspect)
    edge = " and ".join([f"line {top_line}"] * across + ["the first column"] * down)
    if not is_number(corner) or (without and not with_it):
        if not whole:
            looks = "look like axes" if across and down else "looks like an axis or pixel numbers"
            raise InputError(f"{edge} {looks}. {_STATE_IT}")
        return across, down
    numbered = whole and with_it == without and all(abs(int(each[1]) - int(each[0])) == 1 for each in edges)
    warn(f"{edge}, in even steps, {'are' if across and down else 'is'} taken as {'no ' * numbered}pixels. {_STATE_IT}")
    return across and numbered, down and numbered


def _width(rows: list[list[str]], aspect: float) -> int:
    """Without an empty last column that comes of ending each line with the separator, as Optris does.

    A column of blank pixels looks the same. Only a width that makes the pixels square leaves no doubt.
    """
    columns = list(zip(*rows, strict=True))
    if not any(columns[0]):
        warn(f"the empty field that starts each line is taken as a column of blank pixels. {_STATE_IT}")
    if len(columns) < 2 or any(columns[-1]):
        return len(columns)
    if not any(columns[0]) or not any(columns[-2]) or _is_square(len(columns), len(rows), aspect):
        warn(f"the empty field that ends each line is taken as a column of blank pixels. {_STATE_IT}")
        return len(columns)
    if not (all(map(all, columns[:-1])) and _is_square(len(columns) - 1, len(rows), aspect)):
        warn(f"the empty field that ends each line is taken as no pixel. {_STATE_IT}")
    return len(columns) - 1
