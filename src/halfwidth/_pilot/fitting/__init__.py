"""Fitting importance sampling proposals to the regions that have been found."""
