"""Special functions as SymPy objects, and the rewritings that keep a formula from losing digits."""
