"""Write log.csv and places.csv: the cylinder heated by 0.8 W in drifting air, by separation of variables, with noise.

With z measured from the middle, u − air is a series in the modes J0(a r) cos(b z) that meet the cooling condition.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

RADIUS, HALF_HEIGHT, K, CAPACITY, MU = 0.02, 0.03, 1.1, 1.9e6, 12.0
POWER, CORE_RADIUS, CORE_HALF_HEIGHT, ON, OFF = 0.8, 0.004, 0.01, 900, 3600
MODES, INTERVAL = 120, 30  # each way; seconds between two readings

here, rng = Path(__file__).parent, np.random.default_rng(1)
places = pd.DataFrame(
    {"channel": ["side", "rim", "top", "air"], "x": [0.02, 0.02, 0, None], "y": [0.03, 0.055, 0.06, None]}
)
times = np.arange(0, 7201, INTERVAL)
air = 19 + 4 * times / 7200 + 0.8 * np.sin(2 * np.pi * times / 2000)  # the room warms up, and its heating cycles

brackets = zip(np.append(0, jn_zeros(1, MODES - 1)) / RADIUS, jn_zeros(0, MODES) / RADIUS, strict=True)
a = np.array([brentq(lambda a: K * a * j1(a * RADIUS) - MU * j0(a * RADIUS), *ends) for ends in brackets])[:, None]
brackets = np.pi / HALF_HEIGHT * (np.arange(MODES)[:, None] + [0, 0.5])
b = np.array(
    [brentq(lambda b: K * b * np.sin(b * HALF_HEIGHT) - MU * np.cos(b * HALF_HEIGHT), *ends) for ends in brackets]
)
rates = K / CAPACITY * (a**2 + b**2)
norms = (
    RADIUS**2
    / 2
    * (j0(a * RADIUS) ** 2 + j1(a * RADIUS) ** 2)
    * (HALF_HEIGHT / 2 + np.sin(2 * b * HALF_HEIGHT) / (4 * b))
)


def coefficients(radius, half_height):
    """Of the function that is 1 in a central cylinder of this size."""
    return radius * j1(a * radius) / a * np.sin(b * half_height) / b / norms


heating = (
    POWER / (2 * np.pi * CORE_RADIUS**2 * CORE_HALF_HEIGHT * CAPACITY) * coefficients(CORE_RADIUS, CORE_HALF_HEIGHT)
)
sensors = places.dropna()
modes = np.array([j0(a * x) * np.cos(b * (y - HALF_HEIGHT)) for x, y in zip(sensors["x"], sensors["y"], strict=True)])
amplitudes, readings = np.zeros_like(rates), [np.full(len(sensors), air[0])]
for n in range(1, len(times)):  # exact for air that is linear in time between two readings
    forcing = heating * (ON < times[n] <= OFF) - coefficients(RADIUS, HALF_HEIGHT) * (air[n] - air[n - 1]) / INTERVAL
    amplitudes += (amplitudes - forcing / rates) * np.expm1(-rates * INTERVAL)
    readings.append(air[n] + (modes * amplitudes).sum(axis=(1, 2)))

log = pd.DataFrame(readings + 0.03 * rng.standard_normal(np.shape(readings)), columns=sensors["channel"]).assign(
    air=air
)
log.insert(0, "time", pd.Timestamp("2026-03-02 08:00") + pd.to_timedelta(times, unit="s"))
log.round(dict.fromkeys(places["channel"], 2)).to_csv(here / "log.csv", index=False)
places.to_csv(here / "places.csv", index=False)
