"""The continuous environments in torch, with gradients."""
