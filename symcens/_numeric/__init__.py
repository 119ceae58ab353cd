"""Numbers with a known error, for a distribution under a plan."""
