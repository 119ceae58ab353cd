"""Exact arguments that two formulas are equal. docs/methods.md, "Proofs", gives the mathematics."""
