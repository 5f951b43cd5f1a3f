"""Compiled functions, called through their addresses."""
