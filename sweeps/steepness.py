"""The steepness gamma of the source hardly changes the convergence."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), gamma=[1, 5, 20, 1000], iterations=8)
print(runs.pivot(index="k", columns="gamma", values="eps_inf"))
es.save(runs, "results/steepness.csv")
es.save(es.plot_convergence(runs, y="eps_inf"), "results/steepness.png")
