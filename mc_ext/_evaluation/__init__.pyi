"""The stages, which turn draws into the values of g."""
