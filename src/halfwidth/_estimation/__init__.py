"""The estimators, and the statistics behind their intervals."""
