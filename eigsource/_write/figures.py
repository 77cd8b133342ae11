"""Writing a figure as a journal takes it."""

import contextlib
import io
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from eigsource._atomic import naming, replacing
from eigsource._errors import InputError
from eigsource._write.tex import from_matplotlib, tex_program

_SCREEN_DPI = {".png": 130, ".jpg": 130}
_PRINT_DPI = 300  # of the coloured fields inside a vector format
_TRUETYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse matplotlib's Type 3 fonts


def write_figure(figure: Figure, path: Path) -> None:
    """It is drawn in full before its file is opened, since matplotlib's PDF writer cannot recover from a full disk."""
    suffix = path.suffix.lower()
    is_chosen = (
        mpl.rcParams["savefig.dpi"] != "figure" or mpl.rcParams["figure.dpi"] != mpl.rcParamsDefault["figure.dpi"]
    )
    dpi = None if is_chosen else _SCREEN_DPI.get(suffix, _PRINT_DPI)
    if suffix == ".pgf":
        files = _as_pgf(figure, path, dpi)
    else:
        drawn = io.BytesIO()
        with mpl.rc_context(_TRUETYPE), _quiet_about_fonts():
            figure.savefig(drawn, format=suffix[1:], dpi=dpi)
        files = {path: drawn.getvalue()}
    with contextlib.ExitStack() as written:  # none takes its place before all are whole
        for target, contents in files.items():
            written.enter_context(replacing(target)).write_bytes(contents)


def _as_pgf(figure: Figure, path: Path, dpi: float | None) -> dict[Path, bytes]:
    """The contents of the .pgf, and of the NAME-img0.png and so on in which it keeps its coloured fields."""
    from matplotlib.backends.backend_pgf import LatexError

    program = tex_program(path)
    settings: dict[Any, str] = {"pgf.texsystem": program}
    with naming(path), tempfile.TemporaryDirectory() as folder, mpl.rc_context(settings), _text_for_tex(figure):
        try:
            figure.savefig(Path(folder, path.name), format="pgf", dpi=dpi)
        except (LatexError, ValueError) as error:
            complaints = [line for line in str(error).splitlines() if line.startswith("!")] or [str(error)]
            raise InputError(
                f"{path}: {program} cannot set this figure's text: {complaints[0].strip('! .')}."
                " Install what it lacks or change that text, or write a .pdf."
            ) from error
        images = {path.with_name(file.name): file.read_bytes() for file in Path(folder).iterdir()}
    return {path: images.pop(path), **images}


@contextlib.contextmanager
def _text_for_tex(figure: Figure) -> Iterator[None]:
    """matplotlib hands its text to TeX as it is, where a name such as heavy_ball is an error."""
    with contextlib.ExitStack() as restore:
        for axis in figure.findobj(Axis):
            if isinstance(axis.get_major_locator(), FixedLocator):  # its labels are set anew at each drawing
                formatter = axis.get_major_formatter()
                restore.callback(axis.set_major_formatter, formatter)
                axis.set_ticklabels(map(from_matplotlib, formatter.format_ticks(list(axis.get_majorticklocs()))))
        for text in figure.findobj(Text):
            restore.callback(text.set_text, text.get_text())
            text.set_text(from_matplotlib(text.get_text()))
        yield


@contextlib.contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """Embedding matplotlib's Computer Modern logs a dozen warnings about the dates in its files."""
    log = logging.getLogger("fontTools")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
