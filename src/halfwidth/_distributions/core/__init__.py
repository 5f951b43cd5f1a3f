"""What all distributions share, and the three ways in which one number is sampled."""
