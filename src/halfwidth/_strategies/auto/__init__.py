"""method="auto": a pilot chooses a map and the points, and then the main phase runs with those."""
