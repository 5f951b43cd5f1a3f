"""A control variate that is learnt from the rows of a short run."""
