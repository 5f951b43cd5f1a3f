"""A trial whose loops have a random length, compiled by numba to give the bits of plain calls."""
