"""The surpluses at which an answer is checked. They are spaced unlike any grid."""

import numpy as np

from .._models.dynamics import Dynamics
from .._types import Floats

_NEAR_END = 2.0 ** -np.arange(7.3, 24, 1.5)
#: Shares of a stretch between two edges, crowded towards both.
_SHARES = np.concatenate([[0], _NEAR_END[::-1], (np.arange(1, 63) + 0.382) / 64, 1 - _NEAR_END])
#: Shares of the first stretch, which may hold layers and bands of any narrowness at 0.
_NEAR_ZERO = 2.0 ** -np.arange(5.8, 31, 0.75)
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


def up_to(end: float, edges: Floats, dynamics: Dynamics) -> Floats:
    """From 0 to `end`, with each edge and a probe just below it."""
    edges = np.union1d(edges, [0.0, end])
    inside = (edges[:-1, None] + np.diff(edges)[:, None] * _SHARES).ravel()
    marks = np.concatenate([edges, _marks(dynamics, edges)])
    marks = marks[marks <= end]
    near_zero = edges[:2][-1] * _NEAR_ZERO
    return np.unique(np.concatenate([inside, near_zero, marks, marks * _JUST_BELOW]))


def above(top: float, dynamics: Dynamics) -> Floats:
    """Above the `top` band, far up, and wherever the model promises more."""
    u = top + max(top, dynamics.scale) * _ABOVE
    marks = _marks(dynamics, np.array([top]))
    if not dynamics.is_homogeneous:
        u = u[u <= dynamics.survey.points[-1]]
        marks = np.append(marks, dynamics.peaks[:_MOST_MARKS])
    u = np.unique(np.concatenate([u, marks, marks * _JUST_BELOW]))
    return u[u > top]


def table(probes: Floats) -> Floats:
    """`probes`, with each cell cut in `PARTS`."""
    inside = probes[:-1, None] + np.diff(probes)[:, None] * (np.arange(PARTS) / PARTS)
    return np.append(inside, probes[-1])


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
