"""Maps from normal scores to other scores and a weight. Each keeps every expectation."""
