"""What is sought: its coefficients, what is reported of them, and their penalty."""
