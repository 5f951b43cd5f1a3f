"""The slopes of a mean: by a reverse pass and a term for each jump, or else by differences."""
