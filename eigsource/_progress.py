"""A progress bar that appears only once the work has taken a while."""

import contextlib
import sys
import threading
from collections.abc import Iterator

_QUIET_SECONDS = 2.0
_TERMINAL_SECONDS, _LOG_SECONDS = 0.3, 10.0  # between updates; a log file should not fill up


class Bar:
    """`done` of `total`. The total may be an estimate."""

    def __init__(self, total: int) -> None:
        self.done, self.total = 0, total

    def advance(self) -> None:
        self.done += 1
        self.total = max(self.total, self.done + 1)


@contextlib.contextmanager
def progress(total: int, title: str, wanted: bool, unit: str = "steps") -> Iterator[Bar]:
    """The bar has its own clock, as one step can be long."""
    bar, finished = Bar(total), threading.Event()

    def show() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        from tqdm import tqdm

        with tqdm(desc=title, total=bar.total, initial=bar.done, unit=f" {unit}", mininterval=0, miniters=0) as shown:
            while True:
                is_over = finished.wait(_TERMINAL_SECONDS if sys.stderr.isatty() else _LOG_SECONDS)
                shown.total = bar.total
                shown.update(bar.done - shown.n)
                if is_over:
                    return

    display = threading.Thread(target=show if wanted else None, daemon=True)
    display.start()
    try:
        yield bar
        bar.total = bar.done
    finally:
        finished.set()
        display.join()
