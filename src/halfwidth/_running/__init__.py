"""Driving a run: its goal, its rows, and dividing, saving and showing the work."""
