"""Write the files of a cell under a changing load, from the series in Bessel functions, with noise.

Its conductivity is 4% below the problem's value, which is within the stated tolerance.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

RADIUS, K, CAPACITY, MU, AIR = 0.013, 0.384, 2.4e6, 40.0, 20.0
MODES, INTERVAL, NOISE = 200, 10, 0.02

here, rng = Path(__file__).parent, np.random.default_rng(1)
times = np.arange(0, 4801, INTERVAL)
middles = times[1:] - INTERVAL / 2
bursts = [(900, 420, 45), (2100, 260, 70), (3000, 380, 35)]  # when, how long, and the peak in W/m
heat = sum(peak * np.exp(-(((middles - when) / width) ** 2)) for when, width, peak in bursts) / (np.pi * RADIUS**2)

brackets = zip(np.append(0, jn_zeros(1, MODES - 1)) / RADIUS, jn_zeros(0, MODES) / RADIUS, strict=True)
a = np.array([brentq(lambda a: K * a * j1(a * RADIUS) - MU * j0(a * RADIUS), *ends) for ends in brackets])
shares = 2 * j1(a * RADIUS) / (a * RADIUS * (j0(a * RADIUS) ** 2 + j1(a * RADIUS) ** 2))  # of the function 1
amplitudes = [np.zeros(MODES)]
for density in heat:  # exact for a heat that is constant between two readings
    steady = density * shares / (K * a**2)
    amplitudes.append(steady + (amplitudes[-1] - steady) * np.exp(-K / CAPACITY * a**2 * INTERVAL))

surface = AIR + amplitudes @ j0(a * RADIUS) + NOISE * rng.standard_normal(len(times))
pd.DataFrame({"t": times, "surface": surface.round(3)}).to_csv(here / "log.csv", index=False)
pd.DataFrame({"t": times, "core": (AIR + np.sum(amplitudes, axis=1)).round(4)}).to_csv(here / "truth.csv", index=False)
pd.DataFrame({"channel": ["surface"], "x": [RADIUS]}).to_csv(here / "places.csv", index=False)
pd.DataFrame({"x": [0.0]}).to_csv(here / "core.csv", index=False)
