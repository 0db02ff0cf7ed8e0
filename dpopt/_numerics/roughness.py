"""Where a function that is known only by its values jumps or bends sharply."""

from typing import NamedTuple

import numpy as np

from .._types import TINY, Floats, Function

_PARTS = 8
#: A cell is rough if its sixth differences pass this share of the size of the function. A smaller
#: jump inside a cell costs a grid less than round-off does.
_ROUGH = 1e-7
#: The most cells that are split in one round. The lowest are kept: they matter most.
_MOST_CELLS = 1024
#: Splitting in eight, these rounds get from any cell to neighbouring floats.
_ROUNDS = 19
#: Points closer than this share of their place only serve to find a jump.
_APART = 1e-9


class Outline(NamedTuple):
    """Ascending points that follow a function, and its jumps among them."""

    points: Floats
    #: The length, at each point, over which the function bends by as much as its own size.
    lengths: Floats
    #: The first float at which the function has its new value, for each jump.
    jumps: Floats


def outline(function: Function, knots: Floats, size: float) -> Outline:
    """Split the cells between `knots` until `function` is smooth in each, or jumps in it.

    Changes are judged against the function's own size in the cell, or `size` if that is larger.
    A feature can be missed if it is narrower than an eighth of its cell.
    """
    lows, highs = knots[:-1], knots[1:]
    seen, values = [], []
    for _ in range(_ROUNDS):
        cuts = np.linspace(lows, highs, _PARTS + 1, axis=1)
        found = function(cuts)
        seen.append(cuts.ravel())
        values.append(found.ravel())
        sizes = np.maximum(np.abs(found).max(axis=1), size)
        rough = np.abs(np.diff(found, 6)).max(axis=1) > _ROUGH * sizes
        lows, highs = cuts[rough, :-1].ravel(), cuts[rough, 1:].ravel()
        divisible = np.flatnonzero(np.nextafter(lows, np.inf) < highs)[: _PARTS * _MOST_CELLS]
        if divisible.size == 0:
            break
        lows, highs = lows[divisible], highs[divisible]
    points, first = np.unique(np.concatenate(seen), return_index=True)
    heights = np.concatenate(values)[first]
    sizes = np.maximum(np.abs(heights), size).clip(TINY)
    touching = np.nextafter(points[:-1], np.inf) == points[1:]
    leaps = touching & (np.abs(np.diff(heights)) > _ROUGH * np.maximum(sizes[1:], sizes[:-1]))
    lengths = _bending_lengths(points, heights, sizes)
    kept = np.append(True, leaps | (np.diff(points) > _APART * points[1:]))
    kept[:-1] |= leaps
    return Outline(points[kept], lengths[kept], points[1:][leaps])


def _bending_lengths(points: Floats, heights: Floats, sizes: Floats) -> Floats:
    """``sqrt(size / |f''|)``. Points so close that a jump would show are left out."""
    widths, rises = np.diff(points), np.diff(heights)
    bends = np.abs(np.diff(rises / widths)) * 2 / (widths[1:] + widths[:-1])
    apart = np.minimum(widths[1:], widths[:-1]) > _APART * points[1:-1]
    with np.errstate(divide="ignore", over="ignore"):
        lengths = np.where(apart, np.sqrt(sizes[1:-1] / bends), np.inf)
    return np.pad(lengths, 1, constant_values=np.inf)
