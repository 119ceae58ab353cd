"""Kernels of a family, and the sums in which a plan combines them."""
