"""The log-likelihood of a sample, with its score and its Hessian."""
