"""An order book's features and learner. Start with `features` or `value`."""
