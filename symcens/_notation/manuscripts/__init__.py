"""Formulas as they stand in a manuscript, put into the text that the parser reads."""
