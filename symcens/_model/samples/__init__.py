"""Observed data."""
