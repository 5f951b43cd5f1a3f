"""A g that runs one trial a call."""
