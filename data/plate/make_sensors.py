"""Write sensors.csv: 150 simulated readings of the plate, from a finer mesh and time grid, with noise."""

from pathlib import Path

import numpy as np
import pandas as pd

import eigsource as es

here, rng = Path(__file__).parent, np.random.default_rng(1)
problem = es.read_problem(here / "problem.toml")
fine = problem.replace(domain=es.read_mesh(here / "mesh.msh", refine=1), synthetic_tau=1e-4)
points = rng.uniform(0, 2, (400, 2)).round(3)
points = points[(points < 1).any(axis=1)][:150]
sigma = rng.choice([0.001, 0.003], len(points))
values = es.forward(fine).at(points) + sigma * rng.standard_normal(len(points))
table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "u": values.round(4), "sigma": sigma})
table.to_csv(here / "sensors.csv", index=False)
