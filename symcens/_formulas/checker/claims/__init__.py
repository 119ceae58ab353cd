"""A claim as it is read."""
