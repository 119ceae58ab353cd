"""Verdicts on printed tables."""
