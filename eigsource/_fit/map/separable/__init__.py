"""The map of a source f(x) whose course in time is known, and its solvers."""
