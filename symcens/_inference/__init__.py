"""Fitting, bias correction and goodness of fit."""
