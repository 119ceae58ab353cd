"""Roots, maxima and the ends of intervals."""
