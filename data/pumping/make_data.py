"""Write pump.csv and heads.csv: a test with two rates and a recovery, from Theis's solution, with 5 mm of noise."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import exp1

TRANSMISSIVITY, STORATIVITY = 350.0, 2.4e-4  # m²/d, and a pure number

here, rng = Path(__file__).parent, np.random.default_rng(1)
pump = pd.DataFrame({"t": [0, 0.25, 0.5, 1], "rate": [600, 900, 0, 0]})  # days, m³/d
times = np.round(np.concatenate([start + np.geomspace(0.001, 0.25, 16) for start in (0, 0.25, 0.5)] + [[0.85, 1]]), 5)
x, t = (values.ravel() for values in np.meshgrid([25.0, 80.0], times, indexing="ij"))

head = np.zeros(len(t))
for start, change in zip(pump["t"], np.diff(pump["rate"], prepend=0), strict=True):
    after = t > start
    argument = x[after] ** 2 * STORATIVITY / (4 * TRANSMISSIVITY * (t[after] - start))
    head[after] -= change / (4 * np.pi * TRANSMISSIVITY) * exp1(argument)
head += 0.005 * rng.standard_normal(len(t))

pump.to_csv(here / "pump.csv", index=False)
pd.DataFrame({"x": x, "t": t, "head": head.round(3)}).to_csv(here / "heads.csv", index=False)
