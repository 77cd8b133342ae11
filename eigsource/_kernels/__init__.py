"""Diagonal numba kernels. They take plain arrays and know no mesh."""
