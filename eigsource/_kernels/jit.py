"""How kernels are compiled.

They are serial and release the GIL, and threads run them side by side: numba's own `parallel=True` can
hang under threads or after a fork (dask#5132, numba#7872).
"""

import functools
import pickle
from collections.abc import Callable
from typing import Any

from numba import njit

# Reordering lets sums vectorise. NaN and infinity keep their meaning, since a diverging case makes both.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile at first use, with a disk cache if one can be read and written (numba#5566)."""
    plain = njit(**_OPTIONS)(function)
    try:
        compiled = [njit(cache=True, **_OPTIONS)(function)]
    except RuntimeError:  # no folder to cache in
        compiled = [plain]

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        try:
            compiled[0](*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # raised by the cache, before the kernel runs
            compiled[0] = plain
            plain(*arguments)

    return call


def uncached(function: Callable[..., None]) -> Any:
    """A fresh dispatcher for a kernel. Cached code cannot be inspected."""
    return njit(**_OPTIONS)(function.__wrapped__)  # type: ignore[attr-defined]
