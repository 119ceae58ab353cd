"""What the formula of a quantity is, whether a claimed one is right, and its code."""
