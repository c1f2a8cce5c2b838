"""Value loss under prices, and the verdict on convergence. Start with `reference`."""
