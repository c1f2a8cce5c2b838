"""One network of marginal values for all shops: what it is told, its layers and its training.

Start with `features`.
"""
