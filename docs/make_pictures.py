"""Remake the pictures in docs/pictures by running the commands of the gallery. Arguments name those to remake."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
WIDTH = 1000  # pixels, at most
COLOURS = 255  # a palette makes the files a third of the size


def entries() -> list[tuple[str, str]]:
    """The name of each picture, and the command that follows it on the page."""
    page = (DOCS / "gallery.md").read_text("utf-8")
    return re.findall(r'<img src="pictures/(\w+)\.png".*?```sh\n(.*?)\n```', page, re.S)


def remake(name: str, command: str, folder: Path) -> None:
    program, *arguments = shlex.split(command)
    module = [] if program == "python" else ["-m", program]
    subprocess.run([sys.executable, *module, *arguments], cwd=folder, check=True)
    (made,) = folder.rglob(f"{name}.png")
    picture = Image.open(made).convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2).save(DOCS / "pictures" / made.name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for inputs in ("data", "sweeps"):
            shutil.copytree(DOCS.parent / inputs, Path(scratch, inputs))
        for name, command in entries():
            if name in (sys.argv[1:] or [name]):
                remake(name, command, Path(scratch))
