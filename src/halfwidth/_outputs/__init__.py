"""The outputs of a function: their shape, their kinds and their names."""
