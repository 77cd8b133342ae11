"""Whether more sensors or more readings help more, at 1% noise."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), sensors=[4, 16, 64], readings=[1, 10, 100], noise=0.01, seed=range(5))
medians = runs.groupby(["sensors", "readings", "k"], as_index=False)["eps_2_relative"].median()
print(medians.pivot_table(index="readings", columns="sensors", values="eps_2_relative"))
es.save(runs, "results/readings.csv")
es.save(es.plot_heatmap(medians, x="sensors", y="readings", value="eps_2_relative"), "results/readings.png")
