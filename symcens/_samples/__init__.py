"""Observed data, and the files that hold them."""
