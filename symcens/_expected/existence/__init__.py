"""Means that are infinite, or exactly zero."""
