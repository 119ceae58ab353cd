"""What makes a scheme good, and what it costs."""
