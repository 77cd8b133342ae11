"""What the user states: meshes, formulas and the problem. Only numpy and scipy.sparse are needed."""
