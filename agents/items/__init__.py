"""What the machine and the cyclic shop share."""
