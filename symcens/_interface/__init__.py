"""Commands and figures."""
