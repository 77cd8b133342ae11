"""Eigenbases of a pencil (K, M): complete, lowest and reduced, and their cache."""
