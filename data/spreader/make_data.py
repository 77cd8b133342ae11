"""Write image.csv, places.csv and logger.csv: the plate heated by 6 W and 2.5 W, from a finer mesh, with noise."""

from pathlib import Path

import numpy as np
import pandas as pd

import eigsource as es

here, rng = Path(__file__).parent, np.random.default_rng(1)
processor = "6/0.02^2 * (abs(x - 0.04) < 0.01 and abs(y - 0.05) < 0.01)"
regulator = "2.5/(0.02*0.01) * (abs(x - 0.09) < 0.01 and abs(y - 0.025) < 0.005)"
plate = es.read_problem(here / "problem.toml").replace(
    domain=es.grid([120, 80], [0.12, 0.08]), source=f"{processor} + {regulator}", projection="l2"
)

x, y = np.meshgrid((np.arange(36) + 0.5) / 300, (np.arange(24)[::-1] + 0.5) / 300)  # the first row is at the top
image = es.forward(plate).at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
image += 0.03 * rng.standard_normal(image.shape)
image[5, 30] = -9999  # a dead pixel
np.savetxt(here / "image.csv", image, fmt="%.2f", delimiter=",")

places = pd.DataFrame(
    {"channel": ["TC1", "TC2", "TC3", "TC4"], "x": [0.02, 0.06, 0.1, 0.105], "y": [0.06, 0.035, 0.015, 0.07]}
)
states = es.trajectory(plate.replace(T=300, beta="t < 120"), np.arange(0, 301, 2))
readings = np.array([u.at(places[["x", "y"]].to_numpy()) for u in states.values()])
logger = pd.DataFrame(readings + 0.05 * rng.standard_normal(readings.shape), columns=places["channel"]).round(2)
logger.insert(0, "time", pd.Timestamp("2026-01-15 09:00") + pd.to_timedelta(list(states), unit="s"))
places.to_csv(here / "places.csv", index=False)
logger.to_csv(here / "logger.csv", index=False)
