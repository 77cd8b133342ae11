"""Content hashes, which key the cache and tie a store to its problem."""

import hashlib
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """A hash of arrays, and of other values through their repr."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype.str}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).ravel().data)
        else:
            state.update(f"{part!r}\0".encode())
    return state.hexdigest()[:32]
