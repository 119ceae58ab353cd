"""The priors, and their product with the likelihood."""
