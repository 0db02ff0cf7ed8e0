"""What a function of the deficit amounts to in each cell of a grid."""

from collections.abc import Sequence

import numpy as np

from .._numerics.poles import Pole, measure
from .._numerics.quadrature import gauss
from .._types import Floats, Function, Ints
from .deficits import ABOVE_ZERO, between_steps, pieces

#: The rule for a cell's higher moments, where the function is smooth.
_RULE = gauss(4)
#: Two points miss about a 4000th of a fourth difference, so from this share of the average on, a
#: cell gets the adaptive rule. The most such cells bound the time.
_BENT, _MOST_BENT = 1e-9, 4096
#: Cells on each side of a pole's own that are too close to it for a fixed rule.
_NEAR = 4
#: The cells that give to a pole's own, and the most that they give. It suffices up to a power 0.95.
_LEANING, _MOST_SHARE = 16, 0.6


def averages(function: Function, ends: Floats, step: float, steps: Floats) -> Floats:
    """Gauss's two-point averages, but adaptive ones where the function jumps or bends sharply."""
    offset = step / 12**0.5
    values = (function(ends - step / 2 - offset) + function(ends - step / 2 + offset)) / 2
    if not np.isfinite(values).all():
        return values
    rough = np.union1d(_rough(values), _holding(steps, ends, step))
    starts = np.maximum(ends[rough] - step, ABOVE_ZERO * step)
    if rough.size:
        values[rough] = between_steps(function, steps, starts, ends[rough]) / step
    return values


def moments_of_steps(function: Function, ends: Floats, step: float, steps: Floats) -> Floats:
    """What to add to the averages, under a density, for where in its cell each step lies.

    Without it the error is irregular, and for a window within one cell it is of first order.
    """
    held = _holding(steps, ends, step)
    if held.size == 0 or ends.size < 3:
        return np.zeros(ends.size)
    owners, lows, highs = pieces(steps, np.maximum(ends[held] - step, 0), ends[held])
    deficits = _RULE.points(lows, highs)
    masses = function(deficits) * np.outer(highs - lows, _RULE.weights) / step
    t = (deficits - ends[held[owners], None]) / step + 0.5
    first, second = (
        np.bincount(held[owners], (masses * shape).sum(axis=1), ends.size).astype(float)
        for shape in (t, t**2 - 1 / 12)
    )
    return _by_parabolas(np.zeros(ends.size), first, second)


def _holding(steps: Floats, ends: Floats, step: float) -> Ints:
    """The cells that hold one of `steps`."""
    if ends.size == 0:
        return np.empty(0, dtype=np.int64)
    return np.unique(np.searchsorted(ends, steps[(steps > ends[0] - step) & (steps < ends[-1])]))


def _rough(values: Floats) -> Ints:
    """The cells in which the averages bend most."""
    if values.size < 5:
        return np.empty(0, dtype=np.int64)
    bends = np.abs(np.pad(np.diff(values, 4), 3, mode="edge"))
    bends = np.maximum(bends[1:-1], bends[2:])  # A step in mid-cell has no bend of its own.
    sizes = np.abs(values)
    rough = np.flatnonzero(bends > _BENT * sizes)
    return rough[np.argsort(sizes[rough] / (bends[rough] + sizes[rough]))[:_MOST_BENT]]


def amounts_with_poles(
    function: Function,
    count: int,
    step: float,
    poles: Sequence[Pole],
    steps: Floats,
    has_density: bool,
) -> Floats:
    """Amounts a for which ``step * sum(a[k] * g(middle of cell k))`` integrates `function` * g.

    Averages would leave an error of order ``step ** (2 - p)`` at a pole of power p, which
    extrapolation cannot remove. So the amounts also keep the function's higher moments.
    """
    cells = np.arange(count + 2)
    is_near = np.zeros(cells.size, dtype=bool)
    for pole in poles:
        is_near |= np.abs(cells - pole.at // step) <= _NEAR
    # The averages of function * t ** (0, 1, 2), where t runs from -1/2 to 1/2 across a cell.
    moments = np.zeros((3, cells.size))
    for run in np.split(cells, np.flatnonzero(np.diff(is_near)) + 1):
        if is_near[run[0]]:
            moments[:, run] = _moments_at_poles(function, run, step, poles)
        else:
            values = function((run[:, None] + _RULE.nodes) * step)
            moments[0, run] = averages(function, (run + 1) * step, step, steps)
            moments[1:, run] = [values @ (_RULE.weights * (_RULE.nodes - 0.5) ** n) for n in (1, 2)]
    if has_density:
        return _by_parabolas(*moments)[:count]
    return _by_leaning(moments[0], moments[1], np.array([p.at // step for p in poles]))[:count]


def _by_parabolas(mean: Floats, first: Floats, second: Floats) -> Floats:
    """Interpolate g through each cell and its two neighbours. The error is ``step ** (4 - p)``."""
    below, above = (second - first) / 2, (second + first) / 2
    amounts = mean - second
    amounts[:-1] += below[1:]
    amounts[1:] += above[:-1]
    amounts[:3] += below[0] * np.array([3, -3, 1])  # The parabola, continued to the cell below 0.
    return amounts


def _by_leaning(mean: Floats, first: Floats, at_poles: Floats) -> Floats:
    """Keep the first moment and every sign. The error is ``step ** (3 - p)``.

    Parabolas can give a cell an amount of the wrong sign. A density averages that out, but with
    atoms an optimum would seek the level from which a claim ends there. So each pole's cell takes
    the same share of several cells on one side.
    """
    amounts, cells = mean.copy(), np.arange(mean.size)
    owners = np.searchsorted((at_poles[1:] + at_poles[:-1]) / 2, cells)
    for owner, own in enumerate(at_poles.astype(int).tolist()):
        missing = first[owners == owner].sum()
        moments = mean * (cells - own) * (owners == owner)
        givers = (moments * missing < 0) & (np.abs(cells - own) <= _LEANING)
        if own < mean.size and givers.any():
            share = min(-missing / moments[givers].sum(), _MOST_SHARE)
            amounts[givers] -= share * mean[givers]
            amounts[own] += share * mean[givers].sum()
    return amounts


def _moments_at_poles(function: Function, run: Ints, step: float, poles: Sequence[Pole]) -> Floats:
    """The moments of adjacent cells, as differences of integrals from the nearest pole."""
    places = np.array([pole.at for pole in poles])
    borders = np.concatenate([[0.0], (places[1:] + places[:-1]) / 2, [np.inf]])
    moments = np.zeros((3, run.size))
    for pole, low, high in zip(poles, borders[:-1], borders[1:], strict=True):
        edges = (np.append(run, run[-1] + 1) * step).clip(low, high) - pole.at
        if edges[0] == edges[-1]:
            continue
        sums = np.empty((3, edges.size))  # of function * s ** (0, 1, 2), with s in cells
        for i, edge in enumerate(edges.tolist()):
            offsets, masses = measure(function, pole, edge)
            sums[:, i] = [np.sign(edge) * masses @ (offsets / step) ** n for n in range(3)]
        mean, first, second = np.diff(sums) / step
        shift = pole.at / step - (run + 0.5)  # t = s + shift
        moments += [mean, first + shift * mean, second + 2 * shift * first + shift**2 * mean]
    return moments
