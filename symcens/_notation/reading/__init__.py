"""The whitelist that turns users' text and expressions into SymPy objects."""
