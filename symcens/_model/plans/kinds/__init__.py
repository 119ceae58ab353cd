"""The plans themselves. Each says what its arguments are, and writes its schedule."""
