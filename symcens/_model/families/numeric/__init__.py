"""A family at given parameter values: its survival function, its quantile function and its scores."""
