"""Reading ensembles and observations, and writing results."""
