"""The forward solve, the inverse methods and their contraction factors."""
