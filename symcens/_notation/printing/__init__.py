"""Formulas as a journal would print them, in LaTeX and as text. `check` reads both back."""
