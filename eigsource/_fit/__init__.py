"""The fit to measurements, in five steps. Each knows only the types of those before it.

data/      `Sensors`, `Data`      where and when u is read; the values and their weights
unknown/   `Unknown`              the coefficients that are sought, and their penalty
solve/     `LinearMap`, `Solver`  the minimiser for any matrix and any alpha
map/       `Map`                  the matrix of an experiment, with the solver that suits it
infer/     `Posterior`            alpha, the noise, outliers, parameters and error bars
"""
