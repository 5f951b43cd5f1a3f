"""Distributions that are built from any others, SciPy's included."""
