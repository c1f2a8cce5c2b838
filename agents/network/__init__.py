"""How agents learn in a network. Start with `best`."""
