"""A SciPy law that is given by its density alone.

SciPy then integrates the density anew for each point, from the start of the support. That is slow,
and far out it steps over the whole law and reports a survival probability of 1.
"""

from typing import Any

import numpy as np

from .._numerics import quadrature
from .._types import Floats, Mask

_PER_DOUBLING = 16
#: The first panels' distances from an end of the support. They cover every unit of money.
_DISTANCES = 2.0 ** (np.arange(-200 * _PER_DOUBLING, 200 * _PER_DOUBLING + 1) / _PER_DOUBLING)
#: A panel is split while its error passes this share of the mass from it upward. The rounds
#: narrow a jump of the density to less than that.
_SETTLED, _ROUNDS = 1e-12, 15
#: Errors that no split removes: the digits lost to underflow, and so many floats in a node's place.
_UNDERFLOW, _NODE_FLOATS = 1e-250, 8
#: The mass that may be missing: floats cannot come closer to an unbounded end of the density.
_MISSING = 1e-7


class Integrated:
    """The survival function of `law`, from the masses of panels on which one rule is right."""

    def __init__(self, law: Any) -> None:
        self._law = law
        self._low, high = map(float, law.support())
        edges: Floats = np.union1d(self._low + _DISTANCES, high - _DISTANCES)
        edges = edges[(edges > self._low) & (edges < high)]
        panels = quadrature.adapt(
            lambda x, widths: (self._pdf(x) * widths)[None],
            edges[:-1],
            edges[1:],
            _is_rough,
            _ROUNDS,
        )
        self._edges = edges = np.union1d(edges, panels.lows)
        rest = 0.0
        if high == np.inf:  # A power tail goes on as a geometric series.
            before, last = self._masses(edges[-1] / np.array([4, 2]), edges[-1] / np.array([2, 1]))
            rest = last**2 / (before - last) if before > last else 0.0
        parts = self._masses(edges[:-1], edges[1:])
        self._tails = np.append(np.cumsum(parts[::-1])[::-1], 0.0) + rest

    @classmethod
    def of(cls, name: str, law: Any) -> "Integrated | None":
        """None where SciPy's own survival function serves."""
        if not _has_density_only(type(getattr(law, "dist", law))):
            return None
        try:
            found = cls(law)
        except (TypeError, ValueError):  # The density takes one number at a time.
            return None
        total = found._tails[0]
        if abs(total - 1) <= _MISSING:
            return found
        # On a bounded support, SciPy's quadrature can follow a density that is unbounded.
        if law.support()[1] < np.inf and abs(law.expect(lambda _: 1.0) - 1) <= _MISSING:
            return None
        raise ValueError(
            f"the density of {name} integrates to {total:.9g}, not 1; check it, or if it is very "
            "narrow or unbounded, give the distribution a _cdf"
        )

    def sf(self, x: Floats) -> Floats:
        inside = np.clip(x, self._edges[0], self._edges[-1])
        above = np.searchsorted(self._edges, inside)
        found = self._tails[above] + self._masses(inside, self._edges[above])
        return np.where(x <= self._low, 1.0, np.where(x > self._edges[-1], 0.0, found))

    def ppf(self, probability: float) -> float:
        """A quantile, to within a panel."""
        return float(self._edges[np.argmax(self._tails <= 1 - probability)])

    def _masses(self, lows: Floats, highs: Floats) -> Floats:
        return quadrature.LOBATTO.integrate(self._pdf, lows, highs)

    def _pdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._law.pdf(x), posinf=0.0)


def _is_rough(panels: quadrature.Panels) -> Mask:
    masses, downward = panels.integrals[0], np.argsort(-panels.lows)
    above = np.empty(masses.size)
    above[downward] = np.cumsum(masses[downward])
    floats = np.maximum((panels.highs - panels.lows) / np.spacing(panels.highs), 1)
    return panels.errors[0] > _SETTLED * above + _UNDERFLOW + masses * _NODE_FLOATS / floats


def _has_density_only(family: type) -> bool:
    if family.__name__ == "geninvgauss_gen":  # Its own _cdf is the same quadrature.
        return True
    owners = [kind for kind in family.__mro__ if {"_cdf", "_sf"} & vars(kind).keys()]
    return bool(owners) and owners[0].__name__ == "rv_continuous"
