"""Verdicts on claimed formulas."""
