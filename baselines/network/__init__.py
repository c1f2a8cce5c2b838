"""A network's optimum, prices, bound and rules. Start with `registry` and `optimum`."""
