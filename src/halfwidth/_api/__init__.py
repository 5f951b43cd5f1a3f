"""The public functions: their arguments and their docstrings."""
