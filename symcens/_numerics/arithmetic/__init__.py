"""Doubles and multiple precision behind one interface, and results that know their error."""
