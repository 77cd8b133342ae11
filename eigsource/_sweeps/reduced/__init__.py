"""One reduced basis for many values of the operator's parameters, grown from the solves of a few."""
