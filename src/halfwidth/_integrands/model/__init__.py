"""Models: functions of (rng, size) that draw for themselves."""
