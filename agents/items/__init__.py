"""What the machine and the cyclic shop share. Start with `dynamics`."""
