"""The limit of a mean, from levels of a parameter that doubles (Giles, 2008)."""
