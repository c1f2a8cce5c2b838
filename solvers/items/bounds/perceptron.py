"""A small neural network whose output has mean zero, whatever its weights.

With features ``f`` known before the innovations ``e``, it returns
``read @ (hidden(f) * (mix @ e))``. That is linear in ``e``, which has mean zero given the past.
Columns are periods.
"""

from collections.abc import Callable

import numpy as np

from ...relaxation.optimizer import Weights

MATRICES = 4  # two hidden layers, `mix` and `read`


def new_weights(
    features: int, innovations: int, outputs: int, width: int, rng: np.random.Generator
) -> Weights:
    """Draw the weights of a network that returns zero."""
    weights = [
        rng.normal(size=(width, features)) * 1.5 / np.sqrt(features),
        rng.normal(size=(width, width)) / np.sqrt(width),
        rng.normal(size=(width, innovations)) * 0.5,
        np.zeros((outputs, width)),
    ]
    return [matrix.astype(np.float32) for matrix in weights]


def forward(
    weights: Weights, features: np.ndarray, innovations: np.ndarray
) -> tuple[np.ndarray, Callable[[np.ndarray], Weights]]:
    """Return the output, and a function from a gradient in it to the gradient in the weights."""
    first, second, mix, read = weights
    lower = first @ features
    np.maximum(lower, 0, out=lower)
    upper = second @ lower
    np.maximum(upper, 0, out=upper)
    hidden, mixed = upper + lower, mix @ innovations
    product = hidden * mixed

    def backward(by_output: np.ndarray) -> Weights:
        by_product = read.T @ by_output
        by_hidden = by_product * mixed
        by_upper = by_hidden * (upper > 0)
        by_hidden += second.T @ by_upper
        by_hidden *= lower > 0
        by_product *= hidden
        pairs = (by_hidden, features), (by_upper, lower), (by_product, innovations)
        return [by @ given.T for by, given in (*pairs, (by_output, product))]

    return read @ product, backward
