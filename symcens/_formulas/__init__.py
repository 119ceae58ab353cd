"""Derivations for the reader, and the checker of claimed ones."""
