"""Plots. Each returns its figure and shows nothing."""
