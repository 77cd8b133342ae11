"""What the user states: the equation, its boundaries and what is unknown."""
