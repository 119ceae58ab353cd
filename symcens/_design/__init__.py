"""The choice of a plan: feasible sets and the best censoring scheme."""
