"""What a test will give on average, with a known error."""
