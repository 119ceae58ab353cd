"""Numerical integration, in one variable or several."""
