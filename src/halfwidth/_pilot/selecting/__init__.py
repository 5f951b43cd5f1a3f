"""Trying maps, and choosing the one with the least forecast work."""
