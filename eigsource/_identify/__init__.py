"""One identification, from the arguments that a user gives to the result and its report."""
