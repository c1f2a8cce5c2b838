"""What the pathwise policy sees of a model, and the plain rule that it starts from."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class View(NamedTuple):
    """All of it is linear in the observation, and follows from the instance's numbers alone.

    Attributes
    ----------
    offset, form
        (work,) and (fields, work) The plain rule asks for ``offset - observation @ form``.
    unit
        (work,) About the amount by which a request varies.
    centre, scale
        (fields,) About the mean and the spread of each field.
    slots
        (fields, work times slots) Which fields each kind of work sees, in the same order for all.
    likeness
        (fields,) A label, which is the same for like fields of like stocks.
    """

    offset: np.ndarray
    form: Any
    unit: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    slots: Any
    likeness: np.ndarray

    def numbers(self) -> dict[str, np.ndarray]:
        """Return what is stored with an agent: the estimates, which a release may refine."""
        return {name: getattr(self, name) for name in ("offset", "unit", "centre", "scale")}

    def features(self) -> tuple[Any, np.ndarray]:
        """Return a matrix and a constant that give the slots, and then sums over like fields."""
        _, kind, counts = np.unique(self.likeness, return_inverse=True, return_counts=True)
        sums = sparse.csr_array((counts[kind] ** -0.5, (np.arange(len(kind)), kind)))
        matrix = sparse.diags_array(1 / self.scale) @ sparse.hstack([self.slots, sums])
        return matrix, -self.centre @ matrix
