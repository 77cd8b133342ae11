"""Integral observation with omega = t^p. The later the weight, the nearer the rate is to that of final data."""

import eigsource as es

CELLS = 50

problem = es.model_problem(CELLS).replace(weight="(t/T)^p", parameters={"p": 1})
runs = es.sweep(problem, parameters={"p": [0, 1, 4, 32]}, iterations=12)
print(runs.query("k == 12")[["p", "rate", "rho_bar", "rho"]].to_string(index=False))
es.save(runs, "results/weight.csv")
es.save(es.plot_convergence(runs), "results/weight.png")
