"""The parameter at which a mean meets a target."""
