"""A later observation contracts faster: rho = exp(-delta T)."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), T=[0.025, 0.05, 0.1, 0.2], iterations=10)
print(runs.query("k == 5")[["T", "rate", "rho_bar", "rho", "eps_2"]].to_string(index=False))
es.save(runs, "results/final_time.csv")
es.save(es.plot_convergence(runs), "results/final_time.png")
