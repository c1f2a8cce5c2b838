"""The shop's features, recipes and learner. Start with `features` or `value`."""
