"""LU factors of a diagonally dominant sparse matrix.

Such a matrix needs no pivoting, and without it the factors keep tiny entries of a solution exact.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy

from .._types import Floats, Ints
from .jit import kernel

Solve: TypeAlias = Callable[[Floats], Floats]

#: Past this width, a band is slower than SuperLU.
_WIDEST_BAND = 40
#: Up to this many columns that reach outside the band are set aside. Each costs one more solve.
_MOST_COLUMNS = 24
#: SuperLU keeps the order of a matrix whose rows reach back at most so many times their entries.
_MOST_FILL = 20


def factorise(matrix: Any) -> Solve:
    """A function that solves ``matrix @ x = b``, for a CSR matrix. Both may be overwritten."""
    rows, starts = np.arange(matrix.shape[0]), matrix.indptr[:-1]
    reach = rows - np.minimum.reduceat(matrix.indices, starts)
    lower = int(reach.max())
    upper = int((np.maximum.reduceat(matrix.indices, starts) - rows).max())
    if lower + upper > _WIDEST_BAND:
        distances = np.abs(np.repeat(rows, np.diff(matrix.indptr)) - matrix.indices)
        is_far = np.zeros(rows.size, dtype=bool)
        is_far[matrix.indices[distances > _WIDEST_BAND // 2]] = True
        if is_far.sum() <= _MOST_COLUMNS:
            width = distances[~is_far[matrix.indices]].max(initial=0)
            return _with_columns(matrix, np.flatnonzero(is_far), np.flatnonzero(distances > width))
        order = "NATURAL" if reach.sum() < _MOST_FILL * matrix.nnz else "COLAMD"
        return scipy.sparse.linalg.splu(
            matrix.tocsc(), permc_spec=order, diag_pivot_thresh=0.0, relax=1, panel_size=1
        ).solve
    # On a narrow band these loops are several times faster than SuperLU's or LAPACK's.
    band = np.zeros((rows.size, lower + upper + 1))
    _factor_band(matrix.indptr, matrix.indices, matrix.data, lower, band)

    def solve(side: Floats) -> Floats:
        _solve_band(band, lower, side)
        return side

    return solve


def _with_columns(matrix: Any, columns: Ints, outside: Ints) -> Solve:
    """Woodbury's formula, for a band B and the entries `outside` it, which lie in a few `columns`.

    If U holds those columns, and ``y = B⁻¹ b`` and ``Z = B⁻¹ U``, then ``x = y - Z x[columns]``.
    """
    rows = np.searchsorted(matrix.indptr, outside, side="right") - 1
    spikes = np.zeros((columns.size, matrix.shape[0]))
    spikes[np.searchsorted(columns, matrix.indices[outside]), rows] = matrix.data[outside]
    matrix.data[outside], matrix.indices[outside] = 0.0, rows
    solve_band = factorise(matrix)
    spikes = np.array([solve_band(spike) for spike in spikes])
    coupling = np.linalg.inv(np.eye(columns.size) + spikes[:, columns].T)

    def solve(side: Floats) -> Floats:
        found = solve_band(side)
        return found - (coupling @ found[columns]) @ spikes

    return solve


@kernel
def _factor_band(starts: Ints, columns: Ints, entries: Floats, lower: int, band: Floats) -> None:
    """Row i of `band` gets the columns from ``i - lower`` on, with the pivot inverted."""
    upper = band.shape[1] - lower - 1
    for i in range(band.shape[0]):
        for k in range(starts[i], starts[i + 1]):
            band[i, columns[k] - i + lower] += entries[k]
        for j in range(max(lower - i, 0), lower):
            pivot = i - lower + j
            band[i, j] *= band[pivot, lower]
            for k in range(1, upper + 1):
                band[i, j + k] -= band[i, j] * band[pivot, lower + k]
        band[i, lower] = 1 / band[i, lower]


@kernel
def _solve_band(band: Floats, lower: int, x: Floats) -> None:
    size, upper = x.size, band.shape[1] - lower - 1
    for i in range(size):
        total = x[i]
        for j in range(max(lower - i, 0), lower):
            total -= band[i, j] * x[i - lower + j]
        x[i] = total
    for i in range(size - 1, -1, -1):
        total = x[i]
        for k in range(min(upper, size - 1 - i), 0, -1):
            total -= band[i, lower + k] * x[i + k]
        x[i] = total * band[i, lower]
