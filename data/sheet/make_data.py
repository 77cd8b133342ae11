"""Write image.csv, the sheet after 4 s with 0.03 K of noise, and truth.csv, its initial state at the same pixels.

u is a series in the modes cos(mπx/W) cos(nπy/H), each of which decays at its own rate.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.fft import dctn, idctn

WIDTH, HEIGHT, PIXEL = 0.08, 0.06, 0.00125
K, CAPACITY, LOSS, AMBIENT, TIME = 16.0, 3.9e6, 1e4, 21.0, 4.0
SPOTS = [(0.026, 0.034, 30.0), (0.039, 0.038, 24.0), (0.056, 0.021, 18.0)]  # x, y and the rise, each 4 mm in radius

x, y = np.meshgrid(np.arange(PIXEL / 2, WIDTH, PIXEL), np.arange(PIXEL / 2, HEIGHT, PIXEL))
rise = sum(height * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * 0.004**2)) for a, b, height in SPOTS)
n, m = np.indices(x.shape)
rates = (K * np.pi**2 * ((m / WIDTH) ** 2 + (n / HEIGHT) ** 2) + LOSS) / CAPACITY
seen = AMBIENT + idctn(dctn(rise) * np.exp(-rates * TIME)) + 0.03 * np.random.default_rng(1).standard_normal(x.shape)

for name, u in {"image": seen, "truth": AMBIENT + rise}.items():
    table = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "u": u.ravel()})
    table.round({"x": 6, "y": 6, "u": 2}).to_csv(Path(__file__).parent / f"{name}.csv", index=False)
