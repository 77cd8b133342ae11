"""Text files that include others."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eigsource._errors import InputError
from eigsource._read.text import naming, read_text


@dataclass(frozen=True)
class Includes:
    """A format's way to include a file: `parse` gives the text to keep of a `statement`, and the file's name."""

    statement: re.Pattern[str]
    parse: Callable[[re.Match[str]], tuple[str, str]]

    def expand(self, text: str, chain: tuple[Path, ...]) -> str:
        """`text` with every included file in its place. `chain` leads from the main file to the one of `text`."""

        def included(match: re.Match[str]) -> str:
            kept, name = self.parse(match)
            path = _located(name, chain)
            if path is None:
                raise InputError(f"the included file {name!r} is missing. Put it beside {chain[-1].name}.")
            if any(path.samefile(earlier) for earlier in chain):
                raise InputError(f"{path.name} includes itself. Remove that line.")
            with naming(path.name):
                return kept + "\n" + self.expand(read_text(path), (*chain, path))

        return self.statement.sub(included, text)

    def files(self, path: Path) -> list[Path]:
        """All that `path` includes, at any depth, as far as they can be found and read."""
        found: dict[Path, Path] = {}
        chains: list[tuple[Path, ...]] = [(path,)]
        while chains:
            chain = chains.pop()
            with contextlib.suppress(InputError, OSError):
                for match in self.statement.finditer(read_text(chain[-1])):
                    other = _located(self.parse(match)[1], chain)
                    if other is not None and other.resolve() not in found:
                        found[other.resolve()] = other
                        chains.append((*chain, other))
        return list(found.values())


def _located(name: str, chain: tuple[Path, ...]) -> Path | None:
    """Solvers differ on where a relative name starts: at the including file, the main file or the working folder."""
    places = (folder / name.replace("\\", "/") for folder in (chain[-1].parent, chain[0].parent, Path()))
    return next((place for place in places if place.is_file()), None)
