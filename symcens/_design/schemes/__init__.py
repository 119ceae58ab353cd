"""The best progressive scheme, by branch and bound."""
