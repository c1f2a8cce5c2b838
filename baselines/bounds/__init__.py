"""Lower bounds for instances too large to solve. Start with `estimate`."""

from .bound import Bound
from .estimate import lower_bound

__all__ = ["Bound", "lower_bound"]
