"""A family's declaration, and the formulas that follow from it."""
