"""The surpluses at which an answer is checked. They are spaced unlike any grid."""

import numpy as np

from .._models.dynamics import Dynamics
from .._types import Floats

_NEAR_END = 2.0 ** -np.arange(7.3, 24, 1.5)
#: Shares of a stretch between two edges, crowded towards both.
_SHARES = np.concatenate([[0], _NEAR_END[::-1], (np.arange(1, 63) + 0.382) / 64, 1 - _NEAR_END])
#: Shares of the first stretch, which may hold layers and bands of any narrowness at 0.
_NEAR_ZERO = 2.0 ** -np.arange(5.8, 31, 0.75)
#: For a family, the cells of a range, where probes are dear and where they are cheap; and the
#: halvings towards 0, where the value is smooth there and where it may go like a power.
_FOR_A_FAMILY, _DEPTHS = (18, 48), (6, 28)
#: A cell narrower than this share of its place is a jump or next to one.
_NARROW = 1e-3
#: A cell is wide if it spans this share of its place, and lies above this share of the range.
_WIDE = 1 / 256
#: Distances above the top band, in units of its height or of the model's scale.
_ABOVE = np.concatenate(
    [2.0 ** np.arange(-22, -5), (np.arange(48) + 0.382) / 24, 2.0 ** np.arange(1.1, 14, 0.2)]
)
#: The other side of an edge, clear of the sliver that a mesh has there.
_JUST_BELOW = 1 - 4e-10
#: The most atoms, breaks or peaks that are looked at one by one.
_MOST_MARKS = 256
#: A table cuts each cell between probes in this many parts, for Romberg's method.
PARTS = 4
#: Of more atoms, these many of the heaviest, and of those nearest to an edge.
_HEAVIEST, _NEAREST = 16, 48


def up_to(end: float, edges: Floats, *dynamics: Dynamics) -> Floats:
    """From 0 to `end`, with each edge and a probe just below it."""
    edges = np.union1d(edges, [0.0, end])
    inside = (edges[:-1, None] + np.diff(edges)[:, None] * _SHARES).ravel()
    marks = np.concatenate([edges, *(_marks(each, edges) for each in dynamics)])
    marks = marks[marks <= end]
    near_zero = edges[:2][-1] * _NEAR_ZERO
    return np.unique(np.concatenate([inside, near_zero, both_sides(marks)]))


def for_a_family(end: float, marks: Floats, is_cheap: bool, is_deep: bool) -> Floats:
    """From 0 to `end`, with the `marks`. They are few, and do not crowd but towards 0.

    Unless a probe `is_cheap` they are fewer still. If it `is_deep` they go on far towards 0.
    """
    marks, count = marks[marks <= end], _FOR_A_FAMILY[is_cheap]
    # Where the surplus is unbounded, most of the range lies far above the marks.
    near = min(2 * marks.max() or end, end)
    even = (np.arange(count // 6, count) + 0.382) / count
    towards_zero = even[0] * 2.0 ** -np.arange(0, _DEPTHS[is_deep], 12 / count)[1:]
    farther = np.geomspace(near, end, int(4 * np.log2(end / near)) + 1) if end else marks
    return np.concatenate([near * towards_zero, near * even, farther, marks])


def both_sides(marks: Floats) -> Floats:
    return np.append(marks, marks * _JUST_BELOW)


def between(knots: Floats, probes: Floats) -> Floats:
    """The middles of the cells between `knots` in which none of `probes` lies well inside."""
    lows, highs, probes = knots[:-1], knots[1:], np.sort(probes)
    quarter = (highs - lows) / 4
    is_empty = np.searchsorted(probes, lows + quarter) == np.searchsorted(probes, highs - quarter)
    return ((lows + highs) / 2)[is_empty & (quarter > _NARROW * highs)]


def above(top: float, dynamics: Dynamics) -> Floats:
    """Above the `top` band, far up, and wherever the model promises more."""
    u = top + max(top, dynamics.scale) * _ABOVE
    marks = _marks(dynamics, np.array([top]))
    if not dynamics.is_homogeneous:
        u = u[u <= dynamics.survey.points[-1]]
        marks = np.append(marks, dynamics.peaks[:_MOST_MARKS])
    u = np.unique(np.append(u, both_sides(marks)))
    return u[u > top]


def table(probes: Floats) -> Floats:
    """`probes`, with each cell cut in `PARTS`."""
    inside = probes[:-1, None] + np.diff(probes)[:, None] * (np.arange(PARTS) / PARTS)
    return np.append(inside, probes[-1])


def finer(probes: Floats) -> Floats:
    """`probes`, with each wide cell cut in `PARTS`."""
    is_wide = (np.diff(probes) > _WIDE * probes[1:]) & (probes[1:] > _WIDE * probes[-1])
    return np.union1d(probes, table(probes)[:-1][np.repeat(is_wide, PARTS)])


def _marks(dynamics: Dynamics, edges: Floats) -> Floats:
    """The jumps of the coefficients, and the atoms: all, or the heaviest and those at `edges`."""
    marks = [dynamics.breaks[:_MOST_MARKS]]
    for law in dynamics.laws:
        atoms = law.atoms
        if atoms.size > _HEAVIEST + _NEAREST:
            masses = -np.diff(law.survival(np.append(0.0, atoms)))
            distances = np.abs(atoms[:, None] - edges[edges > 0]).min(axis=1, initial=np.inf)
            heaviest = np.argpartition(-masses, _HEAVIEST)[:_HEAVIEST]
            atoms = atoms[np.append(heaviest, np.argpartition(distances, _NEAREST)[:_NEAREST])]
        marks.append(atoms)
    return np.concatenate(marks)
