"""Write log.csv and places.csv, five thermistors with 0.03 K of noise, and truth.csv, each component's watts.

u is a series in the modes cos(a x) cos(b y), whose amplitudes are followed exactly from one second to the next.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SIZE, K, CAPACITY, LOSS, AIR = np.array([0.1, 0.08]), 0.06, 3200.0, 30.0, 25.0
MODES, END = 150, 600  # each way; seconds
PARTS = {  # from and to in x and in y, and the watts from each time on
    "cpu": ([[0.020, 0.040], [0.040, 0.060]], {0: 0.4, 60: 2.5, 180: 1.2, 260: 3.0, 330: 0.4, 470: 2.0}),
    "memory": ([[0.052, 0.064], [0.044, 0.068]], {0: 0.2, 90: 0.9, 300: 0.2, 490: 0.7, 550: 0.2}),
    "radio": (
        [[0.076, 0.088], [0.012, 0.024]],
        {0: 0} | {t + d: w for t in range(40, END, 110) for d, w in ((0, 1), (25, 0))},
    ),
    "regulator": ([[0.024, 0.032], [0.012, 0.020]], {0: 0.3}),
}
SENSORS = {"T1": (0.016, 0.05), "T2": (0.068, 0.058), "T3": (0.072, 0.018), "T4": (0.036, 0.014), "T5": (0.046, 0.038)}

waves = np.pi * np.arange(MODES) / SIZE[:, None]
rates = (K * np.add.outer(*waves**2) + LOSS).ravel() / CAPACITY


def modes_at(point, factors=1.0):
    return np.outer(*(factors * np.cos(waves * np.array(point)[:, None]))).ravel()


def heating(box):
    """Of each mode by one watt in this box: the mode's mean there, over its squared norm and the capacity."""
    means = np.sinc(waves * np.diff(box) / 2 / np.pi)
    return modes_at(np.mean(box, axis=1), means * np.where(waves, 2, 1) / SIZE[:, None]) / CAPACITY


times = np.arange(END + 1)
truth = pd.DataFrame({name: pd.Series(watts).reindex(times).ffill() for name, (_, watts) in PARTS.items()})
loads, seen = np.array([heating(box) for box, _ in PARTS.values()]), np.array(list(map(modes_at, SENSORS.values())))
amplitudes, readings = np.zeros(len(rates)), []
for watts in truth.to_numpy():
    readings.append(AIR + seen @ amplitudes)
    amplitudes += (amplitudes - watts @ loads / rates) * np.expm1(-rates)

here, noise = Path(__file__).parent, 0.03 * np.random.default_rng(1).standard_normal(np.shape(readings))
pd.DataFrame(readings + noise, times, list(SENSORS)).round(2).to_csv(here / "log.csv", index_label="t")
pd.DataFrame(SENSORS, ["x", "y"]).T.to_csv(here / "places.csv", index_label="channel")
truth.to_csv(here / "truth.csv", index_label="t")
