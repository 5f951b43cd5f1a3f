"""The pilot of method="auto", which chooses a map and the points for the main run."""
