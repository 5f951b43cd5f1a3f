"""What a call can ask for: means, quantiles, a description or Sobol indices."""
