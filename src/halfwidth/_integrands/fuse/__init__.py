"""NumPy code, traced and run as vector kernels."""
