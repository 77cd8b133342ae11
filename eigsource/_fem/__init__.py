"""The finite-element layer, the only one that imports scikit-fem."""
