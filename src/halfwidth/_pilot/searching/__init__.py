"""Finding the regions that carry a rare event or a peak."""
