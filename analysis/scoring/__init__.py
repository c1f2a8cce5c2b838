"""The road from a policy to its score, and what is built on it. Start with `scorer`."""
