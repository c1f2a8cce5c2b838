"""The order book: a shop whose orders are known, and come once. Start with `instance`."""
