"""The shop's rules and planners, and its answers to the solvers. Start with `registry`."""
