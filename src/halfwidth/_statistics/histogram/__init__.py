"""The distribution of each output, in bounded memory: counts in cells, and a few exact rows."""
