"""Stand-alone source code for a family."""
