"""The integration of a posterior: by nested quadrature up to three parameters, and by quasi-Monte Carlo beyond."""
