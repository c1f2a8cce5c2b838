"""The unreliable machine with inventory. Start with `instance` and `model`."""
