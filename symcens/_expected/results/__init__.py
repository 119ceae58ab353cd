"""The public functions that give numbers."""
