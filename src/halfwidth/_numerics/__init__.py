"""Numerical set-up that knows nothing of any one distribution."""
