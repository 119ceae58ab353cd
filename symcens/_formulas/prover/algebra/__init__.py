"""The prover's rational functions, its inequalities and its context."""
