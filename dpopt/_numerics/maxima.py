"""The maxima of many functions of one parameter, sought side by side."""

from collections.abc import Callable

import numpy as np

from .._types import TINY, Floats, Ints, Mask

#: Maps the numbers of some functions, and a parameter for each, to their values there.
Functions = Callable[[Ints, Floats], Floats]

#: A peak at an end is checked by one point at this share of the way to the next node.
_BESIDE_AN_END = 2.0**-10
#: A peak is no parabola if it bends this many times as much in one place as in another.
_UNEVEN = 3.0
#: These take any bracket down to round-off.
_MOST_HALVINGS = 52


def maxima(
    functions: Functions,
    nodes: Floats,
    table: Floats,
    halvings: int,
    slack: Floats,
    known: Floats | float = np.nan,
) -> tuple[Floats, Floats]:
    """The best parameter of each function, and its value. `table` has a row of values at `nodes`.

    The two highest peaks of each row are narrowed by `halvings`, and then by a parabola. One with
    a kink or a jump is halved until no more than its function's `slack` is left to gain, unless
    that jump is `known`. Functions ask for the same parameters as long as they can, which saves
    work where that is shared.
    """
    padded = np.pad(table, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = np.where((table > padded[:, :-2]) & (table >= padded[:, 2:]), table, -np.inf)
    order = np.argsort(-peaks, axis=1)[:, :2]
    which, rank = np.nonzero(np.take_along_axis(peaks, order, axis=1) > -np.inf)
    around = (order[which, rank] + np.array([[-1], [0], [1]])).clip(0, nodes.size - 1)
    x, y = nodes[around], table[which, around]
    _leave_ends(functions, which, x, y)
    going, leading = np.flatnonzero(_is_inside(x)), table.max(axis=1)
    for done in range(1, _MOST_HALVINGS + 1):
        if going.size == 0:
            break
        five = _halved(functions, which[going], x[:, going], y[:, going])
        is_centre = five[1][2] >= five[1][1::2].max(axis=0)
        around = np.where(is_centre, 2, 1 + 2 * five[1][1::2].argmax(axis=0)) + np.c_[-1:2]
        x[:, going], y[:, going] = (np.take_along_axis(each, around, axis=0) for each in five)
        left = np.ptp(np.sort(five[1], axis=0)[2:], axis=0)  # About what is left to gain.
        np.maximum.at(leading, which[going], y[1, going])
        matters = (left > slack[which[going]]) & (y[1, going] + left >= leading[which[going]])
        jumps = np.broadcast_to(known, slack.shape)[which[going]]
        matters &= ~((five[0][0] <= jumps) & (jumps <= five[0][-1]))
        is_open = (done < halvings) | (matters & _is_rough(*five))
        going = going[is_open & _is_inside(x[:, going])]
    best, most = _tops(functions, which, x, y)
    highest = np.lexsort((-most, which))[np.flatnonzero(rank == 0)]
    return best[highest], most[highest]


def _is_inside(x: Floats) -> Mask:
    return (x[0] < x[1]) & (x[1] < x[2])


def _leave_ends(functions: Functions, which: Ints, x: Floats, y: Floats) -> None:
    """Move the middle of a bracket off its end, if the function rises from there."""
    ends = np.flatnonzero(~_is_inside(x))
    if ends.size:
        inner = x[1, ends] + _BESIDE_AN_END * (x[0] + x[2] - 2 * x[1])[ends]
        found = functions(which[ends], inner)
        rises = found > y[1, ends]
        x[1, ends[rises]], y[1, ends[rises]] = inner[rises], found[rises]


def _halved(functions: Functions, which: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The five points of each bracket, with the middles of its two cells."""
    middles = (x[1:] + x[:-1]) / 2
    found = functions(np.tile(which, 2), middles.ravel()).reshape(2, -1)
    return np.insert(x, [1, 2], middles, axis=0), np.insert(y, [1, 2], found, axis=0)


def _is_rough(x: Floats, y: Floats) -> Mask:
    """Whether five points are no parabola."""
    x = (x - x[0]) / (x[-1] - x[0])
    slopes = np.diff(y, axis=0) / np.diff(x, axis=0).clip(TINY**0.25)
    bends = -np.diff(slopes, axis=0) / (x[2:] - x[:-2]).clip(TINY**0.25)
    return bends.max(axis=0) > _UNEVEN * bends.min(axis=0)


def _tops(functions: Functions, which: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The better of each bracket's middle and the top of its parabola."""
    best, most = x[1].copy(), y[1].copy()
    bends = np.flatnonzero(_is_inside(x) & (2 * y[1] > y[0] + y[2]))
    if bends.size:
        rise, fall = np.diff(y[:, bends], axis=0) / np.diff(x[:, bends], axis=0)
        low, high = (x[1:, bends] + x[:-1, bends]) / 2
        tops = low + (high - low) * rise / (rise - fall)
        found = functions(which[bends], tops)
        is_better = found > most[bends]
        best[bends[is_better]], most[bends[is_better]] = tops[is_better], found[is_better]
    return best, most
