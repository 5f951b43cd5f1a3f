# From values to moments, extremes and histograms.
