"""The process's global random generators, which other libraries and users' code draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_IN_USE = threading.RLock()


def global_positions() -> tuple[object, ...]:
    """Return something that differs once a number has been drawn from a global generator."""
    torch, of_numpy = sys.modules.get("torch"), np.random.get_state()  # noqa: NPY002
    of_torch = torch.get_rng_state().numpy().tobytes() if torch else None
    return random.getstate(), repr(of_numpy), of_torch


@contextmanager
def global_generators(seed: int | None = None) -> Iterator[None]:
    """Borrow the generators of `random`, NumPy and torch, and hand them back as they were.

    Threads take turns, so that none draws from a stream that another has seeded. Torch's generator
    is covered only if torch has been imported.
    """
    torch = sys.modules.get("torch")
    with _IN_USE:
        of_python, of_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
        of_torch = torch.get_rng_state() if torch else None
        try:
            if seed is not None:
                random.seed(seed)
                np.random.seed(seed % 2**32)  # noqa: NPY002
                if torch:
                    torch.default_generator.manual_seed(seed % 2**63)
            yield
        finally:
            random.setstate(of_python)
            np.random.set_state(of_numpy)  # noqa: NPY002
            if torch:
                torch.set_rng_state(of_torch)
