"""Errors, limits, exact inputs and terminal output. Imports the standard library only."""
