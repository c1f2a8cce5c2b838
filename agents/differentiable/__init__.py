"""The continuous environments in torch, with gradients. Start with `env`."""
