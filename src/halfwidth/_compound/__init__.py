"""Questions about a parameter of g. Each is answered by runs of the one driver."""
