"""Observed rates against the bounds of all four theorems."""

import eigsource as es

CELLS = 50

runs = es.verify(es.model_problem(CELLS), T="0.02:0.2:4", c="1:30:5:log", tau=[1e-2, 1e-3])
print(runs.groupby("theorem")["verdict"].value_counts().unstack())
es.save(runs, "results/rates.csv")
es.save(es.plot_rates(runs, hue="theorem"), "results/rates.png")
