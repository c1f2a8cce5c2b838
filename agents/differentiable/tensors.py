"""A model's numbers as tensors of one type, on one device."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

_DENSE = 2**16  # entries, up to which a matrix is multiplied in full


class Place(NamedTuple):
    dtype: torch.dtype
    device: torch.device

    def tensor(self, values: Any) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=self.dtype, device=self.device)

    def times(self, matrix: Any) -> Callable[[Tensor], Tensor]:
        """Return the function ``x @ matrix``, for a matrix that may be large and sparse."""
        entries: Any = sparse.coo_array(matrix)
        if np.prod(entries.shape) <= max(_DENSE, 8 * entries.nnz):
            dense = self.tensor(entries.toarray())
            return lambda x: x @ dense
        places = torch.tensor(np.array([entries.col, entries.row]), device=self.device)
        values, shape = self.tensor(entries.data), entries.T.shape
        turned = torch.sparse_coo_tensor(places, values, shape, check_invariants=True).coalesce()
        return lambda x: torch.sparse.mm(turned, x.T).T


def snap(values: Tensor, within: Tensor | float) -> Tensor:
    """Move values that are nearly whole to the whole number, in place, and keep their gradient."""
    plain = values.detach()
    whole = plain.round()
    torch.where((plain - whole).abs_() < within, whole, plain, out=plain)
    return values
