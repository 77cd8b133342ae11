"""Sparse solves, by factorisations or by multigrid."""
