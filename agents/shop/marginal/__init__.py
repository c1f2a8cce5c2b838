"""The network of marginal values, and the policy that it stands for. Start with `bidder`."""
