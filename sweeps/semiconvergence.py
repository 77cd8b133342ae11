"""Under noise, Landweber's iteration and CGLS first approach the source, and then leave it again."""

import pandas as pd

import eigsource as es

CELLS = 50

problem, noise = es.model_problem(CELLS), [0.01, 0.1]
counts = {"landweber": 2000, "cgls": 20}
runs = pd.concat([es.sweep(problem, method=name, noise=noise, iterations=count) for name, count in counts.items()])
cases = ["method", "noise"]
best = runs.sort_values("eps_2").groupby(cases)[["k", "eps_2_relative"]].first()
stopped = runs.query("discrepancy <= 1").groupby(cases)[["k", "eps_2_relative"]].first()
print(pd.concat({"the best iterate": best, "the discrepancy principle": stopped}, axis=1).to_string())
es.save(runs, "results/semiconvergence.csv")
es.save(es.plot_convergence(runs, y="eps_2_relative"), "results/semiconvergence.png")
