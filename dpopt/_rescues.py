"""What a deficit D costs: a rescue that raises the surplus to a target y, or else ruin.

    V(-D) = V(y) - price * (y + D) - fee    if D is rescued,        V(-D) = -penalty(D)    if not.

The lattice, the closed forms and the verification each know the law of D in their own way. They
share the bookkeeping that is here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ._distributions.penalty import Penalty
from ._terms import Terms
from ._types import Floats, Mask


class Raise(NamedTuple):
    """From a surplus of at least `low` and below `high`, capital is raised up to `target`."""

    low: float
    high: float
    target: float

    def holds(self, u: Floats) -> Mask:
        return (self.low <= u) & (u < self.high)


#: Ascending, and apart.
Raises: TypeAlias = tuple[Raise, ...]

EVERY_DEFICIT: Raises = (Raise(-np.inf, 0.0, 0.0),)


def on_creeping(rescues: Raises) -> Raise | None:
    """The rescue of a surplus that creeps to 0, which counts as just below 0."""
    return rescues[-1] if rescues and rescues[-1].high == 0 else None


class Deficits(Protocol):
    """The deficit D that one claim leaves, or 0, from each of several states."""

    def deeper(self, depth: float) -> Floats:
        """``P(D > depth)``, for a finite depth."""

    def excess(self, low: float, high: float) -> Floats:
        """The integral of `deeper` from `low` to `high`, which may be infinite."""

    def expected(self, penalty: Penalty) -> Floats:
        """``E[penalty(D); D > 0]``, for a penalty that is a function."""


class Account(NamedTuple):
    """``E[V(-D); D > 0]`` is the sum of `chances` times V at each rescue's target, less `cost`."""

    chances: list[Floats]
    cost: Floats
    #: The chance of a deficit that is not rescued.
    ruin: Floats


def account(rescues: Raises, terms: Terms, deficits: Deficits) -> Account:
    """By parts, ``E[D; a < D <= b] = a P(D > a) - b P(D > b) + ∫ P(D > x) dx``."""
    depths = [0.0, *(-edge for each in rescues[::-1] for edge in (each.high, each.low)), np.inf]
    known = {depth: deficits.deeper(depth) for depth in depths if depth < np.inf}
    zero = np.zeros(known[0.0].shape)
    between = -np.diff([known.get(depth, zero) for depth in depths], axis=0)
    chances, ruin = list(between[1::2][::-1]), between[::2].sum(axis=0)
    cost = zero.copy()
    for (low, high, target), chance in zip(rescues, chances, strict=True):
        assert terms.capital is not None
        cost += chance * terms.capital.cost(target)
        if terms.capital.price:
            ends = -high * known[-high] + (low * known[-low] if low > -np.inf else 0.0)
            cost += terms.capital.price * (ends + deficits.excess(-high, -low))
    if not np.isfinite(cost).all():
        raise ValueError(
            "injection_cost needs claims with a finite mean if every deficit is covered; cap the "
            "claims, or add injections='optional'"
        )
    if terms.penalty.constant is not None:
        return Account(chances, cost + terms.penalty.constant * ruin, ruin)
    unrescued = _overruled(terms.penalty, rescues, lambda *_: 0.0)
    return Account(chances, cost + deficits.expected(unrescued) if ruin.any() else cost, ruin)


def net_penalty(rescues: Raises, terms: Terms, value: Callable[[float], float]) -> Penalty:
    """``-V(-D)`` as a function of D, given the `value` at the targets."""

    def rescue(target: float, deficit: Floats) -> Floats:
        assert terms.capital is not None
        return terms.capital.cost(target + deficit) - value(target)

    return _overruled(terms.penalty, rescues, rescue)


def _overruled(penalty: Penalty, rescues: Raises, cost: Callable[[float, Floats], Any]) -> Penalty:
    """`penalty`, but for the deficits that are rescued, whose `cost` depends on their target."""

    def amount(given: Any) -> Floats:
        deficit = np.asarray(given, dtype=float)
        amounts = penalty.unchecked(deficit)
        for each in rescues:
            amounts = np.where(each.holds(-deficit), cost(each.target, deficit), amounts)
        return amounts

    return Penalty(amount) if rescues else penalty
