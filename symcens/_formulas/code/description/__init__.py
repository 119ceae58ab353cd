"""The generated functions, described once for all languages."""
