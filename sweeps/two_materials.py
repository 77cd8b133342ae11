"""The error after five iterations over the conductivity and the heat capacity of an insert in a square's corner."""

import eigsource as es

CELLS = 50
INSERT = "x > 0.6 and y > 0.6"

problem = es.model_problem(CELLS).replace(
    k=f"conductivity if {INSERT} else 1",
    capacity=f"heat_capacity if {INSERT} else 1",
    synthetic_scheme="implicit",
    synthetic_tau=None,
    parameters={"gamma": 10, "conductivity": 1, "heat_capacity": 1},
)
grid = dict.fromkeys(["conductivity", "heat_capacity"], "0.1:10:24:log")
runs = es.sweep(problem, parameters=grid, iterations=5, history=False)
print(runs.nlargest(5, "eps_2")[[*grid, "delta", "rho_bar", "eps_2"]].to_string(index=False))
es.save(runs, "results/two_materials.csv")
es.save(es.plot_heatmap(runs, x="conductivity", y="heat_capacity"), "results/two_materials.png")
