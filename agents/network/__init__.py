"""How agents learn in a network. Start with `value`."""
