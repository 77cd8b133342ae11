"""An own method: the paper's iteration, accelerated by conjugate gradients."""

import eigsource as es

CELLS = 50


def accelerated(case):
    """The paper's fixed point solves (1 − decay) f = λ data, whose operator is symmetric and positive."""
    operator, f = 1 - case.decay, case.start
    residual = direction = case.eigenvalues * case.data - operator * f
    while True:
        yield f
        length = residual @ residual / (direction @ (operator * direction))
        f, before, residual = f + length * direction, residual, residual - length * operator * direction
        direction = residual + residual @ residual / (before @ before) * direction


# A short time and a weak reaction make the plain iteration slow. The data are those of its own steps.
problem = es.model_problem(CELLS).replace(T=0.02, c=1, synthetic_scheme="implicit", synthetic_tau=None)
runs = es.sweep(problem, method=["source", accelerated], iterations=8)
print(runs.pivot(index="k", columns="method", values="eps_2"))
es.save(runs, "results/accelerated.csv")
es.save(es.plot_convergence(runs), "results/accelerated.png")
