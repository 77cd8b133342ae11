"""The rate of the paper's iteration under a Caputo derivative, against its bound E_order(−δ T^order)."""

import eigsource as es

CELLS = 50

problem = es.model_problem(CELLS).replace(c=1, tau=None, synthetic_scheme="exact")
runs = es.sweep(problem, order="0.1:1:10", T=[0.1, 1, 3], iterations=4)
print(runs.query("k == 4").pivot(index="order", columns="T", values=["rate", "rho"]))
es.save(runs, "results/caputo.csv")
es.save(es.plot_rates(runs, x="order"), "results/caputo.png")
