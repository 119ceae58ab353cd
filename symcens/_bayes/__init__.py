"""Posteriors for any family: by nested quadrature up to three parameters, and by quasi-Monte Carlo beyond."""
