"""The methods that take a mean under a fixed scheme, and the choice among them."""
