"""The local optima among the barriers of a walk, from its criterion on the lattice."""

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.lattice import MAX_LEVELS
from .._models.model import Model
from .._numerics.search import peaks, scan, vertex
from .._solvers import direct
from .._types import Floats
from . import grids
from .edges import onto_atoms
from .richardson import extrapolate

_GRIDS = 5


def criteria_at(model: Model, penalty: Penalty, levels: Floats, count: int = 2048) -> Floats:
    """Roughly, the two criteria of `direct.barriers` at ascending levels."""
    step = min(levels[-1] / count, grids.resolution(model))
    step = model._step or max(step, levels[-1] / 2**18)
    rows = _criteria(model, penalty, step, levels[-1])
    return np.array([np.interp(levels / step, np.arange(row.size), row) for row in rows])


def _criteria(model: Model, penalty: Penalty, step: float, extent: float) -> tuple[Floats, Floats]:
    return direct.barriers(
        model._lattice(step, grids.levels_for(extent, step, MAX_LEVELS), penalty)
    )


def local_optima(model: Model, penalty: Penalty, upper: float, tol: float) -> tuple[Floats, Floats]:
    """The levels, and both criteria at each. The search goes to `upper` at least."""
    extent = scan(lambda b: criteria_at(model, penalty, b)[1], upper, 512, 1e-9, model._step)[0][-1]
    if model._step is not None:
        heights, values = _criteria(model, penalty, model._step, extent)
        found = _peaks(values, 1e-13)
        return found * model._step, np.array([heights[found], values[found]])

    finest = min(extent * tol**0.25 / 1000, grids.resolution(model) / 4)
    finest = grids.first_step(model, max(finest, extent / 2**21))
    steps = finest * 2.0 ** np.arange(_GRIDS)[::-1]
    rows = []
    for step in steps:
        heights, values = _criteria(model, penalty, step, extent)
        found = _peaks(values, min(tol, 1e-6) / 10)
        rows.append(vertex(values, found) * step)
    levels = rows[-1].copy()
    for i, level in enumerate(rows[-1]):
        track = np.array([row[np.abs(row - level).argmin()] for row in rows])
        weights, error = extrapolate(track, 1.0)
        # Among the many small peaks of rough claims, the nearest need not be the same one.
        if error < max(finest, abs(track[-1] - track[-2]) / 2):
            levels[i] = max(weights @ track, 0.0)
    levels, first = np.unique(
        onto_atoms(levels, rows[-1] + finest / 2, model, finest), return_index=True
    )
    return levels, np.array([heights[found], values[found]])[:, first]


def _peaks(values: Floats, noise: float) -> np.ndarray:
    found = peaks(values, noise * float(np.abs(values).max()))
    return found if found.size else np.zeros(1, dtype=np.int64)
