"""The points at which a claim is compared with the true value."""
