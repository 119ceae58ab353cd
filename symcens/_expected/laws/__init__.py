"""The distribution of a plan's failures on the cumulative-hazard axis."""
