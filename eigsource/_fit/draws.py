"""Random vectors for the fit's estimates. They are the same in every run."""

import numpy as np

# Users draw their own sensors and noise with small seeds, and these must not be correlated with those.
_SEED = 0x5EED_0F_E165_0C5E


def signs(rows: int, columns: int) -> np.ndarray:
    """±1, for Hutchinson's estimate of a trace."""
    return np.random.default_rng([_SEED, rows]).choice([-1.0, 1.0], (rows, columns))


def normals(rows: int, columns: int, stream: int) -> np.ndarray:
    """Each `stream` is independent of the others."""
    return np.random.default_rng([_SEED, rows, 1 + stream]).standard_normal((rows, columns))
