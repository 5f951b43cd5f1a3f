"""Turning NumPy code into a graph, by calling it on stand-ins for arrays."""
