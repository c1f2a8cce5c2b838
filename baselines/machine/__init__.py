"""The single machine's rules, and its answers to the solvers. Start with `registry`."""
