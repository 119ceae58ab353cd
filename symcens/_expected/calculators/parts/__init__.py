"""What the calculators share: clock times, the end of a test, and product moments."""
