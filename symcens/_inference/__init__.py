"""What data say about a family's parameters."""
