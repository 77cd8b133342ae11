"""The error after five iterations over c and T. With insulated sides, delta = c."""

import eigsource as es

CELLS = 50

runs = es.sweep(es.model_problem(CELLS), c="1:32:11:log", T="0.02:0.2:10", iterations=5, history=False)
print(runs.nsmallest(5, "eps_2")[["c", "T", "rho_bar", "eps_2"]].to_string(index=False))
es.save(runs, "results/reaction.csv")
es.save(es.plot_heatmap(runs, x="c", y="T"), "results/reaction.png")
