"""The entry point: run a command, and turn what goes wrong into one line and an exit status."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from eigsource._cli.arguments import parser
from eigsource._cli.console import show, spell_out_what_cannot_be_shown
from eigsource._cli.memory import remedy_for

_INTERRUPTED = 130


def run() -> int:
    """`main` as a whole process. Collecting garbage during imports and at exit would add a tenth to a sweep."""
    gc.set_threshold(200_000)
    status = main()
    if status == _INTERRUPTED:  # files are closed by now, so do not wait for threads that still compute
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    spell_out_what_cannot_be_shown()
    arguments = parser().parse_args(argv)
    from eigsource._cli import commands
    from eigsource._errors import AccuracyError, EigsourceWarning, InputError

    if getattr(arguments, "no_cache", False):
        os.environ["EIGSOURCE_CACHE"] = "off"
    os.environ["MPLBACKEND"] = "Agg"
    log = logging.getLogger("eigsource")
    log.setLevel(logging.INFO)
    log.handlers = [logging.StreamHandler()]
    with warnings.catch_warnings():
        warnings.simplefilter("default", EigsourceWarning)
        warnings.showwarning = _show_warning
        try:
            return int(getattr(commands, arguments.command)(arguments))
        except (InputError, OSError) as error:
            return _failed(str(error), 2)
        except AccuracyError as error:
            return _failed(str(error), 1)
        except MemoryError as error:
            return _failed(f"out of memory. {remedy_for(error)}", 1)
        except KeyboardInterrupt:
            resume = " The same command resumes from the store." if getattr(arguments, "store", None) else ""
            return _failed(f"interrupted.{resume}", _INTERRUPTED)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    show(f"eigsource: warning: {message}", stream=sys.stderr)


def _failed(message: str, status: int) -> int:
    show(f"eigsource: error: {message}", stream=sys.stderr)
    return status
