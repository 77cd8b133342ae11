"""The map of parts whose course in time is sought, its solver, and the choice of its knots."""
