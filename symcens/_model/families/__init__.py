"""Lifetime families: from one declared formula to functions on the cumulative-hazard axis."""
