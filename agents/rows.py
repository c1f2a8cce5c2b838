"""A sparse matrix in the form that compiled loops read."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Rows(NamedTuple):
    """The entries of row ``i`` are those from ``first[i]`` to ``first[i + 1]``."""

    first: np.ndarray
    column: np.ndarray
    value: np.ndarray


def rows_of(matrix: Any) -> Rows:
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    first, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Rows(first=first, column=column, value=matrix.data)
