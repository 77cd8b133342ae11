"""The fit to measurements, in four steps. Each knows only the types of those before it.

data/   `Data`              places, times, values and weights
map/    `Unknown`, `Map`    the unknown's coefficients and penalty; the linear map to the readings
solve/  `Solver`            the minimiser for any alpha; `route` picks one
infer/  `Posterior`         alpha, the noise, outliers, parameters and error bars
"""
