"""beta = exp(a (t - T)). For a > 0 the bound (66) is not sharp; for a < 0 there is none, and a = -30 diverges."""

import eigsource as es

CELLS = 50

problem = es.model_problem(CELLS).replace(beta="exp(a*(t - T))", parameters={"a": 0})
runs = es.sweep(problem, parameters={"a": [-30, -10, 0, 10, 30]}, iterations=10)
print(runs.query("k == 10")[["a", "rate", "rho_sharp", "rho_bar", "status"]].to_string(index=False))
es.save(runs, "results/multiplier.csv")
es.save(es.plot_convergence(runs), "results/multiplier.png")
