"""How a formula is read and printed."""
