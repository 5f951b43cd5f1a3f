"""Distributions from a quantile function, a cdf or a density."""
