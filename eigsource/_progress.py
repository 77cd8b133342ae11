"""A progress bar that appears only once the work has taken a while, and only where someone watches."""

import contextlib
import sys
import threading
from collections.abc import Iterator

_QUIET_SECONDS = 2.0
_UPDATE_SECONDS = 0.3


class Bar:
    """`done` of `total`. The total may be an estimate."""

    def __init__(self, total: int) -> None:
        self.done, self.total = 0, total

    def advance(self) -> None:
        self.done += 1
        self.total = max(self.total, self.done + 1)


def _is_watched() -> bool:
    """A terminal or a notebook. In a log file, a bar is only clutter."""
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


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
                is_over = finished.wait(_UPDATE_SECONDS)
                shown.total = bar.total
                shown.update(bar.done - shown.n)
                if is_over:
                    return

    display = threading.Thread(target=show if wanted and _is_watched() else None, daemon=True)
    display.start()
    try:
        yield bar
        bar.total = bar.done
    finally:
        finished.set()
        display.join()
