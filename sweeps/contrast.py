"""The observed rate and its bounds against the contrast of k, in a layer along the one cold wall of a square."""

import matplotlib.pyplot as plt

import eigsource as es

CELLS = 50

problem = es.model_problem(CELLS).replace(
    k="contrast if x < 0.3 else 1",
    c=1,
    boundaries={"left": es.Boundary(value=0)},
    parameters={"gamma": 10, "contrast": 1},
)
runs = es.sweep(problem, parameters={"contrast": "0.01:100:200:log"}, tau=0.01, iterations=6)
last = runs.query("k == 6")
print(last[["contrast", "delta", "rate", "rho_bar", "rho"]].iloc[::33].to_string(index=False))
es.save(runs, "results/contrast.csv")

figure, ax = plt.subplots(layout="constrained")
for k in (1, 2, 6):
    ax.semilogx("contrast", "rate", data=runs.query("k == @k"), label=f"observed rate of iteration {k}")
ax.semilogx("contrast", "rho_bar", "k--", data=last, label=r"$\bar\rho$, the bound on the time grid")
ax.semilogx("contrast", "rho", "k:", data=last, label=r"$\rho$, the bound in continuous time")
ax.set(xlabel="k in the layer, over k elsewhere", ylabel="contraction factor")
ax.legend()
es.save(figure, "results/contrast.png")
