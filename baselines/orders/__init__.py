"""An order book's rules, and following its plan. Start with `registry`."""
