"""Keeping a learner and the program around it from changing each other's global state."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch

from ..support.randomness import global_generators


@contextmanager
def isolated() -> Iterator[None]:
    """Borrow the global generators, and set torch up as the learners expect it.

    Small networks are quickest on one thread, which also makes results repeat exactly. The threads
    of a process take turns here, because Stable-Baselines3 draws from the global generators.
    """
    distribution = torch.distributions.Distribution
    on_cpu = torch.get_default_device().type == "cpu"  # choosing a device slows every call
    with (
        global_generators(),
        torch.inference_mode(False),
        torch.enable_grad(),
        nullcontext() if on_cpu else torch.device("cpu"),
    ):
        threads, dtype = torch.get_num_threads(), torch.get_default_dtype()
        validating = distribution._validate_args
        try:
            torch.set_num_threads(1)
            torch.set_default_dtype(torch.float32)
            distribution.set_default_validate_args(False)
            yield
        finally:
            torch.set_num_threads(threads)
            torch.set_default_dtype(dtype)
            distribution.set_default_validate_args(validating)
