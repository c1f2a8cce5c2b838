"""The cyclic tardiness shop. Start with `instance` and `model`."""
