"""The error of the regularised source against the noise, from every node and from random sensors."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), noise=[0.001, 0.003, 0.01, 0.03, 0.1], sensors=[0, 50, 200], seed=range(10))
print(runs.pivot_table(index="noise", columns="sensors", values="eps_2_relative", aggfunc="median"))
es.save(runs, "results/noise.csv")
es.save(es.plot_noise(runs), "results/noise.png")
