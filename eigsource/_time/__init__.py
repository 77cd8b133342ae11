"""The time grid, and functions of time on it or as piecewise polynomials."""
