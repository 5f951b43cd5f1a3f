"""The named families."""
