"""Rescues on a lattice.

Every fall stops at level 0. A `Detour` then takes those that left a deficit on to their target, or
to ruin. A surplus that creeps to 0 is reflected there, or takes a detour too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _rescues
from .._distributions.penalty import Penalty, finite_penalty
from .._rescues import Account, Deficits, Raises, account, on_creeping
from .._rules import ON_LEVEL
from .._types import Floats
from .jumps import Jumps, Table
from .lattice import RUIN, AnyJumps, Detour, Lattice
from .menus import picked
from .mesh_jumps import MeshJumps
from .rows import RowJumps
from .ruin import expected_penalty


def rescued(lattice: Lattice, rescues: Sequence[Raises]) -> Lattice:
    """The lattice with these `rescues` in each phase, in place of any that it has."""
    if menu := lattice.menu:
        options = tuple(rescued(option, rescues) for option in menu.options)
        return picked(menu._replace(options=options), menu.picks)
    plain = lattice.plain or lattice
    if not (any(rescues) or plain.must_rescue):
        return plain
    terms, cost, detours = plain.terms, np.zeros(plain.shape), list[Detour]()
    assert terms.capital is not None
    for falls in plain.falls:
        deficits = _deficits_of(falls, plain)
        accounts: dict[Raises, Account] = {}
        for phase in np.flatnonzero(falls.landing).tolist():
            own, rate = rescues[phase], falls.rate * falls.landing[phase]
            accounts[own] = found = accounts.get(own) or account(own, terms, deficits)
            cost += rate * found.cost
            detours.append(Detour(rate * found.ruin, phase, RUIN))
            for each, chance in zip(own, found.chances, strict=True):
                detours += _towards(plain, rate * chance, phase, each.target)
    floor, up = dict(plain.floor or {}), plain.up
    for phase in plain.floor or ():
        rescue, down = on_creeping(rescues[phase]), plain.down[phase]
        if rescue is None:
            continue
        del floor[phase]
        rates = np.zeros(plain.shape)
        if rescue.target == 0:  # A step down from level 0 is made good.
            cost[phase, 0] += down[0] * terms.capital.cost(np.ravel(plain.grid.behind)[0])
        else:  # Level 0 is left by the detour alone, and in the limit at once.
            up = np.broadcast_to(up, plain.shape).copy()
            up[phase, 0] = 0.0
            rates[phase, 0] = down[:2].max()
            cost += rates * terms.capital.cost(rescue.target)
            detours += _towards(plain, rates, phase, rescue.target)
    return replace(
        plain,
        up=up,
        cost=cost,
        floor=floor or None,
        rescues=tuple(rescues),
        detours=tuple(detour for detour in detours if detour.rates.any()),
        plain=plain,
    )


def net_penalty(lattice: Lattice, values: Floats, phase: int) -> Penalty:
    """Minus the value below 0, as a function of the deficit."""

    def value(surplus: float) -> float:
        position = lattice.grid.position(np.array(surplus))
        return float(np.interp(position, np.arange(lattice.n_levels), values[phase]))

    return _rescues.net_penalty(lattice.rescues_in(phase), lattice.terms, value)


def _deficits_of(falls: AnyJumps, lattice: Lattice) -> Deficits:
    if isinstance(falls, Table):
        return _Listed(falls)
    return falls if isinstance(falls, RowJumps) else _OfLaw(falls, lattice)


def _towards(lattice: Lattice, rates: Floats, phase: int, target: float) -> list[Detour]:
    """A target between levels is shared among the nearest three, by Lagrange's weights.

    With two, the error would be irregular and of second order, and it counts at every rescue.
    """
    position = float(lattice.grid.position(np.array(target)))
    middle = max(round(position), 1)
    x = position - middle
    shares = {middle - 1: x * (x - 1) / 2, middle: 1 - x**2, middle + 1: x * (x + 1) / 2}
    if abs(position - round(position)) < ON_LEVEL:
        shares = {round(position): 1.0}
    return [Detour(rates * share, phase, level) for level, share in shares.items() if level]


@dataclass
class _OfLaw:
    """The `Deficits` of a law of claims, averaged over the cell above each level."""

    falls: Jumps | MeshJumps
    lattice: Lattice

    def __post_init__(self) -> None:
        self._points = self.lattice.grid.surplus(np.arange(self.lattice.n_levels + 1))
        self._tails = {0.0: self.falls.beyond, np.inf: np.zeros(self.lattice.n_levels)}

    def deeper(self, depth: float) -> Floats:
        is_smoothed = depth == 0 and isinstance(self.falls, MeshJumps)
        return self.falls.ruins if is_smoothed else self._tail(depth)  # type: ignore[union-attr]

    def excess(self, low: float, high: float) -> Floats:
        law, top = self.falls.law, self._points[-1:]
        areas = (self._tail(low) - self._tail(high)) * np.diff(self._points)
        above = 0.0
        if self._tail(low)[-1] > 0:
            above = (
                law.stop_loss(top[0] + low)
                if high == np.inf
                else law.areas(top + low, top + high)[0]
            )
        from_level = above + np.cumsum(areas[::-1])[::-1]
        return from_level if self.lattice.in_periods else from_level - areas / 2

    def expected(self, penalty: Penalty) -> Floats:
        if isinstance(self.falls, MeshJumps):
            return self.falls.expected_penalty(penalty)
        return expected_penalty(self.falls.tail, penalty, averaged=not self.lattice.in_periods)

    def _tail(self, depth: float) -> Floats:
        if depth not in self._tails:
            self._tails[depth] = self.falls.law.mean_tails(self._points + depth)
        return self._tails[depth]


@dataclass
class _Listed:
    """The `Deficits` of falls that are listed level by level."""

    table: Table

    def deeper(self, depth: float) -> Floats:
        return self.table.by_level(self.table.deficits > depth)

    def excess(self, low: float, high: float) -> Floats:
        return self.table.by_level(self.table.deficits.clip(low, high) - low)

    def expected(self, penalty: Penalty) -> Floats:
        deficits, amounts = self.table.deficits, np.zeros(self.table.deficits.size)
        amounts[deficits > 0] = finite_penalty(penalty(deficits[deficits > 0]))
        return self.table.by_level(amounts)
