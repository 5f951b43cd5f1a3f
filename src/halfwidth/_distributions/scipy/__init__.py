"""SciPy's distributions, converted."""
