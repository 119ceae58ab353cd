"""The sums in which a plan combines a kernel, with their exact weights."""
