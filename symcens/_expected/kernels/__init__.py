"""Kernels: the Laplace transforms of a family's functions of the cumulative hazard."""
