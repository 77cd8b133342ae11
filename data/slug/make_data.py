"""Write heads.csv: a slug test, from the solution of Cooper, Bredehoeft and Papadopulos (1967), with 2 mm of noise."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import kve

TRANSMISSIVITY, STORATIVITY = 8e-5, 2e-4  # m²/s, and a pure number
CASING, SCREEN, DISTANCE, SLUG = 0.05, 0.1, 3.0, 1.5  # m: two radii, the way to the piezometer, and the first rise


def transform(s, radius):
    """Laplace's transform of the head at this radius."""
    q = np.sqrt(s * STORATIVITY / TRANSMISSIVITY)
    outflow = 2 * SCREEN * TRANSMISSIVITY * q * kve(1, q * SCREEN) / kve(0, q * SCREEN)
    in_well = CASING**2 * SLUG / (CASING**2 * s + outflow)
    return in_well * np.exp(-q * (radius - SCREEN)) * kve(0, q * radius) / kve(0, q * SCREEN)


def head(t, radius, count=24):
    """By the midpoint rule on Talbot's contour."""
    angle, size = np.pi * (np.arange(count) + 0.5) / count, 0.4 * count / t
    s = size * angle * (1 / np.tan(angle) + 1j)
    slope = 1 + 1j * (angle / np.sin(angle) ** 2 - 1 / np.tan(angle))
    return size * (np.exp(s * t) * transform(s, radius) * slope).real.mean()


rng, times = np.random.default_rng(1), np.concatenate([np.arange(2, 60, 2), np.arange(60, 601, 10)])  # s
heads = {
    name: (np.array([head(t, radius) for t in times]) + 0.002 * rng.standard_normal(len(times))).round(4)
    for name, radius in (("well", SCREEN), ("piezometer", DISTANCE))
}
pd.DataFrame({"t": times, **heads}).to_csv(Path(__file__).parent / "heads.csv", index=False)
