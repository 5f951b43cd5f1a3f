"""From accumulated values to estimates, intervals and doubts."""
