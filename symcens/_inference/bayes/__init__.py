"""Posteriors for any family."""
