"""The local optima among the barriers of a walk, from its criterion on the lattice."""

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import warn_inaccurate
from .._lattice.lattice import MAX_LEVELS
from .._models.process import Process
from .._numerics.search import peaks, scan, vertex
from .._solvers import direct
from .._types import Floats, Ints
from . import grids
from .edges import onto_atoms
from .richardson import extrapolate

_GRIDS = 5
#: The fewest and the most levels of a grid that looks closer at peaks that have not settled.
_CLOSER_LEVELS, _MOST_LEVELS = 4096, 2**22
#: Levels of the last grid that the next leaves above a peak, to see the criterion fall.
_ROOM = 32


def criteria_at(model: Process, penalty: Penalty, levels: Floats, count: int = 2048) -> Floats:
    """Roughly, the two criteria of `direct.barriers` at ascending levels."""
    step = min(levels[-1] / count, grids.resolution(model))
    step = model.step or max(step, levels[-1] / 2**18)
    rows = _criteria(model, penalty, step, levels[-1])
    return np.array([np.interp(levels / step, np.arange(row.size), row) for row in rows])


def _criteria(
    model: Process, penalty: Penalty, step: float, extent: float
) -> tuple[Floats, Floats]:
    return direct.barriers(model.lattice(step, grids.levels_for(extent, step, MAX_LEVELS), penalty))


def local_optima(
    model: Process, penalty: Penalty, upper: float, tol: float
) -> tuple[Floats, Floats]:
    """The levels, and both criteria at each. The search goes to `upper` at least."""
    extent = scan(lambda b: criteria_at(model, penalty, b)[1], upper, 512, 1e-9, model.step)[0][-1]
    if model.step is not None:
        heights, values = _criteria(model, penalty, model.step, extent)
        found = _peaks(values, 1e-13)
        return found * model.step, np.array([heights[found], values[found]])

    finest = min(extent * tol**0.25 / 1000, grids.resolution(model) / 4)
    finest = grids.first_step(model, max(finest, extent / 2**21))
    grid = _Peaks(model, penalty, finest, extent, tol)
    levels, sides, steps = grid.levels.copy(), grid.places + finest / 2, np.full(grid.count, finest)
    errors, step = grid.errors.copy(), finest
    # The criteria up to a level depend on nothing above it, so a low peak needs only a short grid.
    while (unsettled := errors > _wanted(model, levels, tol)).any():
        span = 1.25 * float((levels + errors)[unsettled].max()) + _ROOM * step
        step = grids.first_step(model, min(step / 2, span / _CLOSER_LEVELS))
        if span / step > _MOST_LEVELS:
            worst = int(np.argmax(errors * unsettled))
            warn_inaccurate(
                f"the locally best barrier near {levels[worst]:.6g} is placed to within "
                f"{errors[worst]:.2g} only, not to the square root of tol={tol:g}; use a larger tol"
            )
            break
        closer = _Peaks(model, penalty, step, min(span, extent), tol)
        nearest = _nearest(closer.levels, levels[unsettled])
        levels[unsettled], errors[unsettled] = closer.levels[nearest], closer.errors[nearest]
        sides[unsettled], steps[unsettled] = closer.places[nearest] + step / 2, step
    for step in np.unique(steps):
        own = steps == step
        levels[own] = onto_atoms(levels[own], sides[own], model, step)
    levels, first = np.unique(levels, return_index=True)
    return levels, grid.criteria[:, first]


class _Peaks:
    """The peaks on the grid of step `finest`, followed from coarser grids and extrapolated."""

    def __init__(
        self, model: Process, penalty: Penalty, finest: float, extent: float, tol: float
    ) -> None:
        rows = []
        for step in finest * 2.0 ** np.arange(_GRIDS)[::-1]:
            heights, values = _criteria(model, penalty, step, extent)
            found = _peaks(values, min(tol, 1e-6) / 10)
            rows.append(vertex(values, found) * step)
        self.places, self.count = rows[-1], found.size
        self.criteria = np.array([heights[found], values[found]])
        self.levels, self.errors = self.places.copy(), np.empty(self.count)
        tracks = np.array([row[_nearest(row, self.places)] for row in rows]).T
        is_rough = model.dynamics is not None and any(law.is_rough for law in model.dynamics.laws)
        for i, track in enumerate(tracks):
            weights, error = extrapolate(track, 1.0)
            last_move = abs(track[-1] - track[-2])
            # Among the many small peaks of rough claims, the nearest need not be the same one.
            if error < max(finest, last_move / 2):
                self.levels[i] = max(weights @ track, 0.0)
            else:
                error = finest if is_rough else max(2 * last_move, finest)
            self.errors[i] = error
        if _thinnest(model) < finest:  # Every grid may round a peak inside the layer to 0.
            self.errors[self.places == 0] = finest


def _wanted(model: Process, levels: Floats, tol: float) -> Floats:
    """The error allowed in each level. A value is flat around it, hence the square root."""
    return tol**0.5 * np.maximum(levels, min(_thinnest(model), model.scale))


def _thinnest(model: Process) -> float:
    """The width of the layer above 0 in which diffusion gives way to drift, if there is one."""
    assert model.dynamics is not None
    zero = np.zeros(1)
    drift, sigma = model.dynamics.drift[0](zero)[0], model.dynamics.sigma[0](zero)[0]
    return float(sigma**2 / drift) if sigma > 0 and drift > 0 else np.inf


def _nearest(ascending: Floats, points: Floats) -> Ints:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, points)


def _peaks(values: Floats, noise: float) -> np.ndarray:
    found = peaks(values, noise * float(np.abs(values).max()))
    return found if found.size else np.zeros(1, dtype=np.int64)
