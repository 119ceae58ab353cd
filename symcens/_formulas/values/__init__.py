"""The value of a formula with sums, series and integrals at one point."""
