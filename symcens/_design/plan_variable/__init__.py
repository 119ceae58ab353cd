"""The values of one variable of a plan that meet some constraints."""
