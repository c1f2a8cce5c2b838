"""A job shop's rules, its plan, and matching up with that. Start with `registry`."""
