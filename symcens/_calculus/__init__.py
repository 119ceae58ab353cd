"""Evaluation and integration of formulas with error bounds, at any precision."""
