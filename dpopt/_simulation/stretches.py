"""Cells joined into stretches, and how long a move from each may be."""

from itertools import pairwise

import numpy as np

from .._types import Floats, Ints
from .cells import Cells, Layout
from .diffusion import NEVER

#: A step is taken to reach this many standard deviations for the pull, and this many for the
#: ends of a stretch and the rate of events, which it must all but never get past unnoticed.
_LIKELY, _POSSIBLE = 3, 6
#: Within reach of a step, the pull may vary by this many standard deviations of the step's mean
#: speed, or by this share of itself. The bias is of second order in each.
_AGAINST_NOISE, _AGAINST_PULL = 0.15, 0.1
#: A move may last this many mean waits for an event. Longer ones only raise the bound on the rate.
_WAITS = 4
#: Steps are sought down to 2^-128 of the longest, to within 10%.
_DOUBLINGS, _HALVINGS = 128.0, 10
#: An edge is stepped over, in steps of at most 1/16 of the longest, if that is far quicker than to
#: stop at it: the stretch beside it is so thin that the jump in the pull moves y by 5% of a step.
_BLURRED_STEP, _THIN = 1 / 16, 0.05
#: Sigma counts as the same on both sides of an edge within this share, far below the bias.
_SAME_SIGMA = 1e-6


def joined(layouts: list[Layout], time_step: float | None, default: float) -> tuple[Cells, Ints]:
    """The cells of all phases in one table, and where each phase starts in it."""
    firsts = np.cumsum([0] + [layout.cells.size for layout in layouts])
    longest = time_step or default
    for layout, first in zip(layouts, firsts, strict=False):
        _join(layout, longest, care=min(longest / default, 1.0))
        if time_step is None:
            layout.cells.step = np.inf
        layout.cells.bottom += first
        layout.cells.top += first
    return np.concatenate([layout.cells for layout in layouts]).view(np.ndarray), firsts


def _join(layout: Layout, longest: float, care: float) -> None:
    """Fill in the stretches and the steps. A `care` below 1 shortens all steps in proportion."""
    cells = layout.cells
    cells.pace = np.where(cells.sigma > 0, cells.sigma, np.abs(cells.speed))
    with np.errstate(over="ignore", divide="ignore"):
        widths = (cells.last - cells.start) / np.where(cells.pace > 0, cells.pace, np.inf).clip(
            max=np.finfo(float).max
        )
        kinds = np.where(cells.sigma > 0, 2, np.sign(cells.speed))
        is_first = np.append(True, np.diff(kinds) != 0) | cells.follows_edge
        blurred = _blurred(cells, widths, is_first, longest)
        _measure(cells, widths, np.flatnonzero(is_first & ~blurred))
        _mark_ends(cells)
        _limit_steps(layout, widths, blurred, longest, care)


def _blurred(cells: Cells, widths: Floats, is_first: np.ndarray, longest: float) -> np.ndarray:
    """The cells at whose start a diffusion need not stop, though the pull may jump there."""
    firsts = np.flatnonzero(is_first)
    lengths = np.add.reduceat(widths, firsts)
    above, below = cells[firsts[1:]], cells[firsts[1:] - 1]
    room = np.minimum(lengths[1:], lengths[:-1])
    room = np.where(room**2 < _BLURRED_STEP * longest, room, np.nan)
    blurred = np.zeros(cells.size, bool)
    blurred[firsts[1:]] = (
        (above.sigma > 0)
        & np.isclose(above.sigma, below.sigma, rtol=_SAME_SIGMA, atol=0)
        & (room * np.abs(above.pull - below.pull) < _THIN)
    )
    return blurred


def _measure(cells: Cells, widths: Floats, firsts: Ints) -> None:
    y, below, above = np.zeros((3, cells.size))
    for first, end in pairwise([*firsts, cells.size]):
        own = widths[first:end]
        below[first + 1 : end] = np.cumsum(own[:-1])
        above[first : end - 1] = np.cumsum(own[:0:-1])[::-1]
        # Where the pace vanishes y is huge, so it is counted from the cell that is crossed first.
        origin = int(own.argmin())
        y[first + origin + 1 : end] = np.cumsum(own[origin:-1])
        y[first : first + origin] = -np.cumsum(own[:origin][::-1])[::-1]
    sizes = np.diff(firsts, append=cells.size)
    cells.y, cells.below, cells.above = y, below, above
    cells.bottom, cells.top = np.repeat(firsts, sizes), np.repeat(firsts + sizes - 1, sizes)


def _mark_ends(cells: Cells) -> None:
    diffuses = cells.sigma > 0
    rises, falls = diffuses | (cells.speed > 0), diffuses | (cells.speed < 0)
    shared = rises[:-1] & falls[1:] & (np.diff(cells.bottom) != 0)
    cells.shares_last[:-1], cells.shares_start[1:] = shared, shared
    is_barrier = np.append(cells.target[1:] == cells.last[:-1], False)
    cells.reflects_down = diffuses & is_barrier[cells.top]
    is_floor = np.append(True, cells.target[:-1] == cells.start[1:])
    cells.reflects_up = diffuses & is_floor[cells.bottom]


def _limit_steps(
    layout: Layout, widths: Floats, blurred: np.ndarray, longest: float, care: float
) -> None:
    cells, total = layout.cells, layout.rates.sum(axis=1)
    diffuses, pull = cells.sigma > 0, np.abs(cells.pull)
    highest, lowest = _Maxima(cells.pull), _Maxima(-cells.pull)
    # Complex numbers are ordered by their real part first, which keeps a search in its stretch.
    places = _pairs(cells.bottom, cells.y)

    def reach(step: Floats, deviations: float) -> tuple[Ints, Ints]:
        far = np.where(diffuses, deviations * np.sqrt(step) + pull * step, step * (cells.pace > 0))
        ends = (_pairs(cells.bottom, y) for y in (cells.y - far, cells.y + widths + far))
        first, last = (np.searchsorted(places, end, side="right") - 1 for end in ends)
        return np.maximum(first, cells.bottom), last

    most = np.minimum(longest, _WAITS / total.clip(_WAITS / longest))
    short, long = np.full(cells.size, -_DOUBLINGS), np.zeros(cells.size)
    blurs = np.cumsum(blurred)

    def is_fine(step: Floats) -> np.ndarray:
        first, last = reach(step, _LIKELY)
        allowed = care * np.maximum(_AGAINST_NOISE / np.sqrt(step), _AGAINST_PULL * pull)
        is_clear = (blurs[last] == blurs[first]) | (step <= _BLURRED_STEP * longest)
        return is_clear & (highest(first, last) + lowest(first, last) <= allowed)

    short[is_fine(most)] = 0.0
    for _ in range(_HALVINGS if short.any() else 0):
        middle = (short + long) / 2
        fine = is_fine(most * 2**middle)
        short, long = np.where(fine, middle, short), np.where(fine, long, middle)
    step = most * 2**short
    likely = reach(step, _LIKELY)
    cells.least_pull, cells.most_pull = -lowest(*likely), highest(*likely)
    cells.step = np.minimum(step, _between_ends(cells, widths))
    cells.bound = _Maxima(total)(*reach(cells.step, _POSSIBLE))


def _between_ends(cells: Cells, widths: Floats) -> Floats:
    """A step so short that it all but never meets both ends of its stretch."""
    room = (cells.below + widths + cells.above) / _POSSIBLE
    step = np.minimum(room**2, room / np.abs(cells.pull).clip(np.finfo(float).tiny))
    # Against a pull p, the chance of ever going a distance d is exp(-2 p d).
    with np.errstate(invalid="ignore"):
        against = np.fmax(cells.least_pull * cells.below, -cells.most_pull * cells.above)
    return np.where((cells.sigma > 0) & ~(2 * against > NEVER), step, np.inf)


def _pairs(real: Ints, imaginary: Floats) -> np.ndarray:
    pairs = real.astype(complex)
    pairs.imag = imaginary
    return pairs


class _Maxima:
    """The maximum over any range, from those over 1, 2, 4, ... entries (a sparse table)."""

    def __init__(self, values: Floats) -> None:
        rows = [values]
        while 2 ** len(rows) <= values.size:
            rows.append(np.maximum(rows[-1], np.roll(rows[-1], -(2 ** (len(rows) - 1)))))
        self._rows = np.array(rows)

    def __call__(self, first: Ints, last: Ints) -> Floats:
        row = np.log2(last - first + 1).astype(int)
        return np.maximum(self._rows[row, first], self._rows[row, last + 1 - 2**row])
