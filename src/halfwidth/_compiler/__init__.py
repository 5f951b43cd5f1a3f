"""A graph of operations on single numbers, and its translation into a program of vector kernels."""
