"""Terms, the Newton solver, covariances and result types."""
