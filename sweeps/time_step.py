"""The error levels off at O(tau): more iterations help only until then."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), tau=[2.5e-4, 1e-3, 4e-3, 1e-2], iterations=12)
print(runs.query("k == 12").eval("per_tau = eps_2 / tau")[["tau", "eps_2", "per_tau"]].to_string(index=False))
es.save(runs, "results/time_step.csv")
es.save(es.plot_convergence(runs), "results/time_step.png")
