"""Ways to reach a goal, each a sequence of phases on the one driver."""
