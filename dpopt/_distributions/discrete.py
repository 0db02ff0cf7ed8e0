"""SciPy's discrete distributions as atoms.

Such a law lives on the integers, shifted by its `loc`. SciPy's `pmf` subtracts the shift and gives
0 unless the difference is exactly whole, so masses are always read from the unshifted law.
"""

import math
from typing import Any

import numpy as np

from .. import _checks as checks
from .._errors import GridTooLargeError
from .._numerics.quadrature import DIVERGENT, gauss
from .._types import EPS, Floats, Function
from .empirical import Atoms

#: A list starts with the first count of atoms, and grows up to the second, which bounds the memory.
_FIRST_LISTED, _LISTED = 256, 2**20
#: Quadrature follows the tail for these doublings of the list, past where floats skip integers.
_DOUBLINGS, _RULE = 40, gauss(12)
#: Past the list, a doubling gets up to `_MOST_PANELS`, so that each holds about `_PANEL_MASS`.
_MOST_PANELS, _PANEL_MASS = 4096, 1e-6
#: A list ends where masses underflow, since ruin probabilities follow the tail that far.
_UNDERFLOW = 1e-300
#: It starts where they are lost in the round-off of any sum.
_UNSEEN = 1e-30
#: The mass that quadrature may miss, and the most that round-off in a `pmf` may excuse.
_QUADRATURE_LOSS, _WORST_ROUND_OFF = 1e-6, 1e-4


def atoms_of(name: str, law: Any) -> Atoms:
    """The atoms of a discrete law of either interface. They may lie below 0."""
    law, shift = _unshifted(law)
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):  # It was made by rv_discrete(values=...).
        masses = np.asarray(family.pk, dtype=float)
        return Atoms(np.asarray(family.xk, dtype=float) + shift, masses / masses.sum())

    def pmf(k: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.asarray(law.pmf(k), dtype=float))

    low, high = map(float, law.support())
    first, high = _first_atom(law, pmf, float(np.ceil(low))), float(np.floor(high))
    count = _FIRST_LISTED
    while True:
        points = first + np.arange(min(count, high - first + 1))
        masses = pmf(points)
        slack = max(checks.SUM_TOLERANCE, _round_off(points[masses.argmax()]))
        if points[-1] == high or (masses[-1] < _UNDERFLOW and masses.sum() > 1 - slack):
            _require_all_mass(name, masses.sum(), slack)
            return Atoms(points + shift, masses / masses.sum())
        if count >= _LISTED:
            break
        count *= 4
    nodes, far = _past_the_list(pmf, first, high, 1 - masses.sum())
    total = masses.sum() + far.sum()
    _require_all_mass(name, total, max(slack, _QUADRATURE_LOSS))
    if high == math.inf and far[-1] > EPS:  # The missing mass is no round-off: it lies farther out.
        total = 1.0
    return LongTail(
        np.append(points, nodes) + shift, np.append(masses, far) / total, points[-1] + shift
    )


def _unshifted(law: Any) -> tuple[Any, float]:
    """The law without its `loc`, and that `loc`."""
    if not hasattr(law, "dist"):
        return law, 0.0
    options = dict(law.kwds)
    shapes, rest = law.args[: law.dist.numargs], law.args[law.dist.numargs :]
    shift = float(rest[0] if rest else options.pop("loc", 0.0))
    return (law.dist(*shapes, **options) if shift else law), shift


def _first_atom(law: Any, pmf: Function, low: float) -> float:
    """An integer below which the law has no mass that shows."""
    if math.isfinite(low) and pmf(low + np.arange(_FIRST_LISTED)).max() > _UNSEEN:
        return low
    with np.errstate(all="ignore"):
        centre = float(np.round(law.mean()))  # Unlike the median, it mostly has a formula.
        if not pmf(np.array([centre]))[0] > _UNSEEN:
            centre = float(law.median())
    if centre - low < _LISTED / 2:
        return low
    below = centre - np.ceil(2 ** np.arange(0, 53, 0.125))  # as far as floats hold integers
    seen = np.flatnonzero(pmf(below) > _UNSEEN)
    return max(low, below[min(seen[-1] + 1, below.size - 1)] if seen.size else below[0])


def _round_off(k: float) -> float:
    """The relative error of a mass at k that is computed from logarithms of factorials."""
    return min(8 * EPS * abs(k) * math.log(abs(k) + 1), _WORST_ROUND_OFF)


def _require_all_mass(name: str, total: float, slack: float) -> None:
    if not abs(total - 1) <= slack:
        raise ValueError(
            f"the probabilities that {name} gives sum to {total:.9g}, not 1; check its pmf, or if "
            "its values are huge, choose a larger money unit or a continuous distribution"
        )


def _past_the_list(pmf: Function, first: float, high: float, left: float) -> tuple[Floats, Floats]:
    """Gauss's nodes and masses for the interpolated `pmf`, over doubling distances from `first`."""
    nodes, masses = [], []
    for doubling in range(_DOUBLINGS):
        start, end = (
            min(first + _LISTED * 2.0**k, high + 1) - 0.5 for k in (doubling, doubling + 1)
        )
        if start == end:
            break
        panels = int(np.clip(left / _PANEL_MASS, 1, _MOST_PANELS))
        width = (end - start) / panels
        x = start + width * (np.arange(panels)[:, None] + _RULE.nodes)
        below, share = np.divmod(x, 1.0)
        density = (1 - share) * pmf(below) + share * pmf(np.minimum(below + 1, high))
        nodes.append(x.ravel())
        masses.append(np.maximum(density * width * _RULE.weights, _UNDERFLOW).ravel())
        left -= masses[-1].sum()
    return np.concatenate(nodes), np.concatenate(masses)


class LongTail(Atoms):
    """A discrete law too long to list. Past the atom at `end`, quadrature nodes stand for atoms."""

    is_listed = False

    def __init__(self, points: Floats, masses: Floats, end: float) -> None:
        super().__init__(points, masses)
        self.end = float(end)

    @property
    def is_whole(self) -> bool:
        return self.end == round(self.end)

    @property
    def unit(self) -> float | None:
        return 1.0 if self.is_whole else None

    def less_one(self) -> "LongTail":
        return LongTail(np.maximum(self.points - 1, 0), self.masses, self.end - 1)

    def cells(self, step: float, count: int) -> Floats:
        if step <= 1 and step * count > self.end:
            raise GridTooLargeError(
                f"a heavy-tailed discrete distribution is listed up to {self.end:,.0f} only, "
                "and the grid passes that; choose a larger money unit"
            )
        return super().cells(step, count)

    def beyond(self, function: Function, cut: float, shifts: Floats) -> Floats:
        """Past the last node, the doublings go on as a geometric series."""
        if self.points[-1] < _LISTED * 2.0 ** (_DOUBLINGS - 1):  # The support has ended.
            return super().beyond(function, cut, shifts)
        last_two = slice(-2 * _RULE.nodes.size, None)
        points, masses = self.points[last_two], self.masses[last_two]
        terms = np.zeros(points.size)
        alive = masses > 2 * _UNDERFLOW
        terms[alive] = masses[alive] * function(points[alive])
        before, last = terms.reshape(2, -1).sum(axis=1)
        ratio = last / before if before else 0.0
        if not abs(ratio) < DIVERGENT:
            return np.full(shifts.size, np.inf)
        return super().beyond(function, cut, shifts) + last * ratio / (1 - ratio)
