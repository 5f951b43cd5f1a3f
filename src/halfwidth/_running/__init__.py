"""Driving a run: its goal, its phases, and spreading, saving and showing the work."""
