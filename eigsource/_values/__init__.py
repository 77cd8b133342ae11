"""Numbers, formulas and callables as the user gives them, and their values."""
