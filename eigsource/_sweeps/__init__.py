"""Grids of cases in, tidy tables out."""
