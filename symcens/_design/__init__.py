"""Which test is best."""
