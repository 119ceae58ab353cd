"""Fits, their bias and their goodness of fit."""
