"""Verdicts on claimed formulas and printed tables."""
