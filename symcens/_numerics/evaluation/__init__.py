"""The value of a formula on arrays, with a bound on its error."""
