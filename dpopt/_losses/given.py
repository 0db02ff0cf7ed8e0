"""The table of a period's loss, from the law of its result or from a sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .. import _limits as limits
from .._distributions import from_scipy
from .._distributions.discrete import atoms_of
from .._distributions.empirical import Atoms
from .._distributions.two_sided import Side
from .._types import EPS, Floats
from .table import FarTail, Table, tabulated

#: Losses are followed down to the first probability. Gains are lumped from the second on, which
#: still has digits when it is taken from 1.
_RAREST_LOSS, _RAREST_GAIN = 1e-16, 1e-11
#: The distances from the median, in spreads, at which the first knots lie.
_DISTANCES = 2.0 ** np.arange(41)


def losses_of(results: Any) -> Table:
    """Check the argument `results`."""
    if not from_scipy.is_distribution(results):
        amounts = checks.array("results", results, ndim=1)
        return _of_atoms(Atoms(0.0 - amounts, np.full(amounts.size, 1 / amounts.size)))
    low, high = from_scipy.support("results", results)
    if not from_scipy.is_discrete(results):
        return _of_a_density(results, -high, -low)
    atoms = atoms_of("results", results)
    if not atoms.is_listed:
        raise ValueError("results is a discrete law with a heavy tail; give it a step")
    return _of_atoms(Atoms(0.0 - atoms.points, atoms.masses))


def _of_atoms(atoms: Atoms) -> Table:
    least, most = atoms.points[[0, -1]].tolist()
    limits.MAGNITUDE.check("a result", max(-least, most), "use a larger money unit")
    knots = np.array([least if least < most else most - (abs(most) or 1.0), most])
    return tabulated(np.zeros_like, np.zeros_like, knots, atoms, (least, most))


def _of_a_density(law: Any, least: float, most: float) -> Table:
    upper, centre, lower = (-from_scipy.quantile(law, p) for p in (0.2, 0.5, 0.8))
    if not upper > lower:
        raise ValueError(
            "results has no spread that floats can hold, or a faulty ppf; check its parameters"
        )
    limits.MAGNITUDE.check("a typical result", max(upper, -lower), "use a larger money unit")

    def survival(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = np.asarray(law.cdf(-x), dtype=float)
        return np.where(np.isnan(found), x < centre, found)

    distances = (upper - lower) * _DISTANCES
    losses, gains = np.minimum(centre + distances, most), np.maximum(centre - distances, least)
    last = int(np.argmax(np.append(survival(losses[:-1]), 0) < _RAREST_LOSS))
    first = int(np.argmax(np.append(1 - survival(gains[:-1]), 0) < _RAREST_GAIN))
    knots = np.unique(np.concatenate([gains[: first + 1], [centre], losses[: last + 1]]))
    lumped, far_gains = 1 - float(survival(knots[:1])[0]), None
    place = knots[0]
    if lumped > 4 * EPS and knots[0] < 0:
        far_gains = FarTail(Side(law, 1), -knots[0])
        place -= far_gains.excess(lambda x: x) / lumped
    if not np.isfinite(place):
        raise ValueError("the gains of results must have a finite mean; use a lighter upper tail")
    atoms = Atoms(np.array([place]), np.array([lumped]))
    table = tabulated(
        survival, lambda x: np.full(x.shape, _RAREST_LOSS), knots, atoms, (least, most)
    )
    has_tail = 0 < knots[-1] < most and survival(knots[-1:])[0] > 0
    tail = FarTail(Side(law, -1), knots[-1]) if has_tail else None
    return replace(table, tail=tail, gains=far_gains)
