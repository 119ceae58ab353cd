"""A family, and a target, at many parameter values at once, in plain doubles."""
