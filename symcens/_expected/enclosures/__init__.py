"""Enclosures from Arb: balls that are proved to hold the true value."""
