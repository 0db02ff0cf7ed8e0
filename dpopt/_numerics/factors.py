"""LU factors of a diagonally dominant sparse matrix.

Such a matrix needs no pivoting, and without it the factors keep tiny entries of a solution exact.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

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


class Triplets(NamedTuple):
    """The entries of a square matrix of this `size`. Those in the same place add up."""

    rows: Ints
    columns: Ints
    values: Floats
    size: int

    def plus(self, other: "Triplets") -> "Triplets":
        rows, columns, values = (np.append(*pair) for pair in zip(self[:3], other[:3], strict=True))
        return Triplets(rows, columns, values, self.size)

    def sparse(self) -> Any:
        """The CSR matrix, without zeros."""
        matrix = scipy.sparse.csr_array((self.values, self[:2]), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix


def factorise(entries: Triplets) -> Solve:
    """A function that solves ``matrix @ x = b``, and may overwrite b."""
    lower, upper = _widths(*entries[:3])
    if lower + upper > _WIDEST_BAND:
        matrix = entries.sparse()  # Far entries may cancel.
        entries = _triplets_of(matrix)
        lower, upper = _widths(*entries[:3])
        if lower + upper > _WIDEST_BAND:
            return _factorise_wide(matrix, np.abs(entries.rows - entries.columns))
    # On a narrow band these loops are several times faster than SuperLU's or LAPACK's.
    band = np.zeros((entries.size, lower + upper + 1))
    _factor_band(*entries[:3], lower, band)

    def solve(side: Floats) -> Floats:
        _solve_band(band, lower, side)
        return side

    return solve


def _triplets_of(matrix: Any) -> Triplets:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return Triplets(rows, matrix.indices.astype(np.int64), matrix.data, matrix.shape[0])


def _factorise_wide(matrix: Any, distances: Ints) -> Solve:
    rows = np.arange(matrix.shape[0])
    is_far = np.zeros(rows.size, dtype=bool)
    is_far[matrix.indices[distances > _WIDEST_BAND // 2]] = True
    if is_far.sum() <= _MOST_COLUMNS:
        width = distances[~is_far[matrix.indices]].max(initial=0)
        return _with_columns(
            _triplets_of(matrix), np.flatnonzero(is_far), np.flatnonzero(distances > width)
        )
    reach = rows - np.minimum.reduceat(matrix.indices, matrix.indptr[:-1])
    order = "NATURAL" if reach.sum() < _MOST_FILL * matrix.nnz else "COLAMD"
    solve: Solve = scipy.sparse.linalg.splu(
        matrix.tocsc(), permc_spec=order, diag_pivot_thresh=0.0, relax=1, panel_size=1
    ).solve
    return solve


def _with_columns(entries: Triplets, columns: Ints, outside: Ints) -> Solve:
    """Woodbury's formula, for a band B and the entries `outside` it, which lie in a few `columns`.

    If U holds those columns, and ``y = B⁻¹ b`` and ``Z = B⁻¹ U``, then ``x = y - Z x[columns]``.
    """
    spikes = np.zeros((columns.size, entries.size))
    places = np.searchsorted(columns, entries.columns[outside]), entries.rows[outside]
    spikes[places], entries.values[outside] = entries.values[outside], 0.0
    solve_band = factorise(entries)
    spikes = np.array([solve_band(spike) for spike in spikes])
    coupling = np.linalg.inv(np.eye(columns.size) + spikes[:, columns].T)

    def solve(side: Floats) -> Floats:
        found = solve_band(side)
        return found - (coupling @ found[columns]) @ spikes

    return solve


@kernel
def _widths(rows: Ints, columns: Ints, entries: Floats) -> tuple[int, int]:
    lower = upper = 0
    for k in range(rows.size):
        if entries[k] != 0:
            lower, upper = max(lower, rows[k] - columns[k]), max(upper, columns[k] - rows[k])
    return lower, upper


@kernel
def _factor_band(rows: Ints, columns: Ints, entries: Floats, lower: int, band: Floats) -> None:
    """Row i of `band` gets the columns from ``i - lower`` on, with the pivot inverted."""
    upper = band.shape[1] - lower - 1
    for k in range(rows.size):
        if entries[k] != 0:
            band[rows[k], columns[k] - rows[k] + lower] += entries[k]
    for i in range(band.shape[0]):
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
