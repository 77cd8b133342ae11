"""How kernels are compiled.

They are serial and release the GIL, and threads run them side by side: numba's own `parallel=True` can
hang under threads or after a fork (dask#5132, numba#7872).
"""

import functools
import pickle
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

_lock = threading.Lock()


def plain(*arrays: np.ndarray) -> list[np.ndarray]:
    """One memory layout, so that each kernel is compiled once."""
    return [np.require(array, float, ["C", "W"]) for array in arrays]


def compiled(function: Callable[..., None], cache: bool) -> Any:
    from numba import njit  # slow to import, so not before a kernel is needed

    # Reordering lets sums vectorise. NaN and infinity keep their meaning, since a diverging case makes both.
    return njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}, cache=cache)(function)


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile at first use, with a disk cache if one can be read and written (numba#5566)."""
    dispatcher: Any = None

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        nonlocal dispatcher
        with _lock:
            try:
                dispatcher = dispatcher or compiled(function, cache=True)
            except RuntimeError:  # no folder to cache in
                dispatcher = compiled(function, cache=False)
        try:
            dispatcher(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # raised by the cache, before the kernel runs
            dispatcher = compiled(function, cache=False)
            dispatcher(*arguments)

    return call


@kernel
def warm_up() -> None:
    """Loading the first kernel starts numba, which takes longer than all the others together."""
