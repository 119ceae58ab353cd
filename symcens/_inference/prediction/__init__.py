"""Two-sample prediction with a conjugate prior."""
