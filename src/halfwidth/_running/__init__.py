"""Driving a run: its goal, its phases, and dividing, saving and showing the work."""
