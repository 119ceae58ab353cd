"""A question about a family under a plan, and the points at which an answer can be tried."""
