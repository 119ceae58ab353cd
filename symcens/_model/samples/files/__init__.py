"""The observations in a data file: what each column and each row means."""
