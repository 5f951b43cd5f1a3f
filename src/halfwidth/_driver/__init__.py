"""The one driver, which takes any question from its arguments to its result."""
