"""Many values of the operator's parameters from the solves of a few."""
