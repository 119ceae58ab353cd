"""Derived formulas, with their steps and their conditions."""
