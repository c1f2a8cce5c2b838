"""The single machine's features, recipes and learner. Start with `features` or `value`."""
