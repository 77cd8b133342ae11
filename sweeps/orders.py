"""The orders of the direct solve in h and in tau, against data that neither its mesh nor its steps have made."""

import matplotlib.pyplot as plt
import pandas as pd

import eigsource as es

CELLS = 50

smooth = es.Problem(es.grid([4, 4]), T=0.1, c=10, source="cos(pi*x)*cos(pi*y) + x^2*(3 - 2*x)")
finer = smooth.replace(synthetic_refine=1, synthetic_transfer="ritz")
in_space = es.sweep(finer, method="direct", refine=[0, 1, 2, 3], degree=[1, 2])
exact = es.model_problem(CELLS).replace(synthetic_scheme="exact")
in_time = es.sweep(exact, method="direct", tau="2.5e-5:4e-4:5:log", theta=[0.5, 1])
es.save(pd.concat([in_space, in_time]), "results/orders.csv")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
es.plot_orders(in_space, ax=left)
es.plot_orders(in_time, ax=right)
es.save(figure, "results/orders.png")
