"""The local optima among the barriers of a walk, from its criterion on the lattice."""

from functools import partial

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.lattice import MAX_LEVELS
from .._models.model import Model
from .._numerics.search import peaks, scan, vertex
from .._solvers.direct import barrier_criterion
from .._types import Floats
from . import grids
from .edges import onto_atoms
from .richardson import extrapolate

_GRIDS = 5


def criterion_at(model: Model, penalty: Penalty, levels: Floats, count: int = 2048) -> Floats:
    """Roughly, the value at 0 of each barrier; if 0 is ruin, the slope of the value there."""
    step = min(levels[-1] / count, grids.resolution(model))
    step = model._step or max(step, levels[-1] / 2**18)
    values = _criterion(model, penalty, step, levels[-1])
    return np.interp(levels / step, np.arange(values.size), values)


def _criterion(model: Model, penalty: Penalty, step: float, extent: float) -> Floats:
    size = grids.levels_for(extent, step, MAX_LEVELS)
    return barrier_criterion(model._lattice(step, size, penalty))


def local_optima(model: Model, penalty: Penalty, upper: float, tol: float) -> tuple[Floats, Floats]:
    """The levels, and the criterion at each. The search goes to `upper` at least."""
    criterion = partial(_criterion, model, penalty)
    extent = scan(partial(criterion_at, model, penalty), upper, 512, 1e-9, model._step)[0][-1]
    if model._step is not None:
        values = criterion(model._step, extent)
        found = _peaks(values, 1e-12)
        return found * model._step, values[found]

    finest = min(extent * tol**0.25 / 1000, grids.resolution(model) / 4)
    finest = grids.first_step(model, max(finest, extent / 2**21))
    steps = finest * 2.0 ** np.arange(_GRIDS)[::-1]
    rows = []
    for step in steps:
        values = criterion(step, extent)
        found = _peaks(values, min(tol, 1e-6))
        rows.append(vertex(values, found) * step)
    levels = rows[-1].copy()
    for i, level in enumerate(rows[-1]):
        track = np.array([row[np.abs(row - level).argmin()] for row in rows])
        weights, error = extrapolate(track, 1.0)
        # Among the many small peaks of rough claims, the nearest need not be the same one.
        if error < max(finest, abs(track[-1] - track[-2]) / 2):
            levels[i] = max(weights @ track, 0.0)
        levels[i] = onto_atoms(levels[i : i + 1], grids.atoms(model), min(2 * error, 3 * finest))[0]
    levels, first = np.unique(levels, return_index=True)
    return levels, values[found][first]


def _peaks(values: Floats, noise: float) -> np.ndarray:
    found = peaks(values, noise * float(np.abs(values).max()))
    return found if found.size else np.zeros(1, dtype=np.int64)
