"""Write log.csv, a thermocouple 5 mm under the heated face with 0.1 K of noise, and truth.csv, the flux in W/m².

u is a series in the modes cos(nπx/L), whose amplitudes are followed exactly for a flux that holds for a short step.
"""

from pathlib import Path

import numpy as np
import pandas as pd

THICKNESS, DEPTH, K, CAPACITY, INITIAL = 0.015, 0.005, 16.0, 3.9e6, 22.0
END, STEP, STEPS_A_READING = 150, 0.01, 50


def flux(t):
    return np.interp(t, [10, 30, 55, 70], [0, 80e3, 80e3, 0]) + 120e3 * np.exp(-(((t - 105) / 9) ** 2))


waves = np.pi * np.arange(1, 2000) / THICKNESS
rates, seen = K / CAPACITY * waves**2, 2 * np.cos(waves * DEPTH)
times = STEP * np.arange(round(END / STEP) + 1)
mean, amplitudes, readings = INITIAL, np.zeros(len(waves)), [INITIAL]
for heating in flux(times[1:] - STEP / 2) / (CAPACITY * THICKNESS):
    mean += heating * STEP
    amplitudes += (amplitudes - heating / rates) * np.expm1(-rates * STEP)
    readings.append(mean + seen @ amplitudes)

here, times, readings = Path(__file__).parent, times[::STEPS_A_READING], readings[::STEPS_A_READING]
noisy = readings + 0.1 * np.random.default_rng(1).standard_normal(len(times))
pd.DataFrame({"t": times, "x": DEPTH, "u": noisy}).round({"t": 2, "u": 2}).to_csv(here / "log.csv", index=False)
pd.DataFrame({"t": times, "flame": flux(times)}).round(1).to_csv(here / "truth.csv", index=False)
