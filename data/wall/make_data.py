"""Write the logs of two runs on a brick wall, from a sine series and with noise. It does not use eigsource."""

from pathlib import Path

import numpy as np
import pandas as pd

THICKNESS, K, CAPACITY = 0.24, 0.62, 1.45e6
LAG, OFFSET = 600.0, 0.3  # of the inner plate, and of the probe in the middle
DAY = 86400.0
TIMES = np.arange(0, 2 * DAY + 1, 900)
# Each face has a level, and waves (amplitude, period) that begin at t = 0.
RUNS = {
    "log": [(18.5, [(0.8, DAY / 2)]), (2.0, [(5.0, DAY), (-2.0, 3.3 * DAY)])],
    "second": [(20.0, [(-1.0, DAY)]), (9.0, [(7.0, DAY), (1.5, DAY / 2)])],
}
ORDERS = np.arange(1, 4001)
WAVES = np.pi * ORDERS / THICKNESS
RATES = K / CAPACITY * WAVES**2


def record(faces: list, lines: list[float], modes: np.ndarray, lag: float = 0.0) -> np.ndarray:
    """Of a sensor that reads so much of the straight profile from each face, and of each sine."""

    def lagged(growth: np.ndarray) -> np.ndarray:
        fading = np.exp(-TIMES / lag) if lag else 0 * TIMES
        return (np.exp(np.outer(TIMES, growth)) - fading[:, None]) / (1 + lag * growth)

    values = np.zeros(len(TIMES))
    for (level, waves), line, signs in zip(faces, lines, (1, -((-1.0) ** ORDERS)), strict=True):
        values += level * line
        for amplitude, period in waves:
            s = 2j * np.pi / period
            shares = -2 * signs / (np.pi * ORDERS) * s / (s + RATES) * modes
            values += amplitude * (lagged(np.array([s]))[:, 0] * (line + shares.sum()) - lagged(-RATES) @ shares).imag
    return values


random = np.random.default_rng(3)
for name, faces in RUNS.items():
    slope = K / THICKNESS
    exact = {
        "inner": record(faces, [slope, -slope], -K * WAVES, LAG),
        "outer": record(faces, [slope, -slope], -K * WAVES * (-1.0) ** ORDERS),
        "middle": record(faces, [0.5, 0.5], np.sin(WAVES * THICKNESS / 2)) + OFFSET,
    }
    log = {"t": TIMES, "room_side": record(faces, [1, 0], 0 * WAVES), "street_side": record(faces, [0, 1], 0 * WAVES)}
    for sensor, noise in {"inner": 0.5, "outer": 0.5, "middle": 0.03}.items():
        log[sensor] = (exact[sensor] + noise * random.normal(size=len(TIMES))).round(2)
    pd.DataFrame(log).to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, float_format="%.6g")
