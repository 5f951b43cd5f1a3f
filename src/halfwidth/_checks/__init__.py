"""Calls of g outside the estimate, to see whether it keeps the rules."""
