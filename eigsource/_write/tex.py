"""Text, numbers and tables as LaTeX takes them, with no package loaded."""

import math
import re
import shutil
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from eigsource._errors import InputError

SYMBOLS = {
    "eps_2": r"$\varepsilon_2$",
    "eps_inf": r"$\varepsilon_\infty$",
    "rho": r"$\rho$",
    "rho_bar": r"$\bar\rho$",
    "rho_sharp": r"$\rho_\mathrm{sharp}$",
    **{name: rf"$\{name}$" for name in ("alpha", "gamma", "delta", "theta", "tau")},
    **{name: f"${name}$" for name in ("T", "c", "h", "k")},
}
_TEX_PROGRAMS = ("xelatex", "pdflatex", "lualatex")
_DIGITS = 4  # of a computed number
_TYPED_DIGITS = 6  # a number with no more digits was typed or rounded by the user, and keeps them
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon"
    " varphi chi psi omega"
)
_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # at the start of a row, these would belong to the \\ before it
    **{sign: rf"\ensuremath{{{sign}}}" for sign in "<>|"},
    **{chr(ord("α") + n): rf"\ensuremath{{\{name}}}" for n, name in enumerate(_GREEK.split()) if name != "-"},
    **{
        unicodedata.lookup(f"GREEK CAPITAL LETTER {name.replace('Lambda', 'Lamda')}"): rf"\ensuremath{{\{name}}}"
        for name in ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
    },
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "−": r"\ensuremath{-}",
    "∞": r"\ensuremath{\infty}",
}
_MATH_OR_SIGN = re.compile(r"\\.|\$(?:\\.|[^$\\])+\$|[#&_~<>|]|[^\x00-\x7f]")


def escaped(text: str) -> str:
    """`text` on one line, with nothing that TeX would take as a command."""
    return "".join(_ESCAPES.get(sign, sign) if sign.isprintable() else " " for sign in text)


def from_matplotlib(text: str) -> str:
    """A figure's text for a .pgf. Its mathematics and commands stay, and matplotlib itself sees to % and ^."""
    escapes = _ESCAPES | {r"\$": r"\textdollar{}"}  # matplotlib would take that backslash away
    return _MATH_OR_SIGN.sub(lambda match: escapes.get(match[0], match[0]), text)


def tex_program(path: Path) -> str:
    """The program that measures the text of a .pgf: that of the rcParams, or by default any that is installed."""
    import matplotlib as mpl

    chosen = mpl.rcParams["pgf.texsystem"]
    programs = _TEX_PROGRAMS if chosen == mpl.rcParamsDefault["pgf.texsystem"] else (chosen,)
    for program in programs:
        if shutil.which(program):
            return program
    raise InputError(
        f"{path}: a .pgf needs a TeX program ({' or '.join(programs)}), and none is on the PATH."
        " Install TeX Live or MiKTeX, or write a .pdf."
    )


def write_tabular(tables: Iterator[pa.Table], schema: pa.Schema, path: Path, _: str) -> int:
    """One `tabular`, for a paper to `\\input`. Return the number of rows."""
    numeric = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in schema.types]
    titles = [SYMBOLS.get(name) or escaped(name) for name in schema.names]
    rows = 0
    with path.open("w", encoding="utf-8", newline="\n") as handle:
        handle.write("\\begin{tabular}{" + "".join("r" if is_number else "l" for is_number in numeric) + "}\n")
        handle.write("\\hline\n" + _row(titles) + "\\hline\n")
        for table in tables:
            columns = [map(_cell, column.to_pylist()) for column in table.columns]
            handle.writelines(_row(list(cells)) for cells in zip(*columns, strict=True))
            rows += len(table)
        handle.write("\\hline\n\\end{tabular}\n")
    return rows


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + " \\\\\n"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return _number(value)
    return f"${value}$" if type(value) is int else escaped(str(value))


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    typed = f"{value:.{_TYPED_DIGITS}g}"
    text = typed if float(typed) == value else f"{value:#.{_DIGITS}g}"
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa.rstrip('.')}$"
