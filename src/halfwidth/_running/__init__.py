"""Spreading, saving and showing long work. Estimates and studies share all of it."""
