"""A Markov chain on levels and phases, with a discount and a cost of ruin.

For a value function W, the *gain from waiting* in a state is

    sum of rate * (W(next) - W)  -  discount * W  -  cost,

where W counts as 0 after ruin and `cost` is the rate of expected penalties. A model in discrete
time fits with its probabilities as rates and ``discount = (1 - v) / v``; the gain is then
``E[W(next)] - W / v``. The optimal W has no positive gain anywhere, and none at all where it waits.

Value functions are held as *increments*: entry 0 is W(0) and entry u is W(u) - W(u - 1). On a fine
grid the rates are huge and the gain is small; differences of values would lose it in round-off.
Above the grid, W goes on with a given slope per level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import GridTooLargeError
from .._limits import plain
from .._numerics.factors import Triplets
from .._numerics.jit import kernel
from .._rescues import Raises
from .._rules import ON_LEVEL
from .._terms import CLASSICAL, Terms
from .._types import Floats, Ints
from .entries import Entries, Memoryless, pooled, sketched
from .jumps import Jumps, Table
from .mesh import Even, Mesh
from .mesh_jumps import MeshJumps
from .rows import RowJumps

AnyJumps: TypeAlias = Jumps | Table | MeshJumps | RowJumps

#: The most levels of any lattice.
MAX_LEVELS = 20_000_000
#: Stands for ruin in place of a level.
RUIN = -1
#: Up to so many memoryless streams keep their own slots. More would make the band wide.
_FEW_STREAMS = 6


class Detour(NamedTuple):
    """At these `rates` by state, a fall that stopped at level 0 of `phase` goes on to `level`."""

    rates: Floats
    phase: int
    level: int


class Outlook(NamedTuple):
    """The mean change in money and the rate of ruin, by phase, at some levels above the grid."""

    levels: Floats
    drift: Floats
    ruin: Floats


class Menu(NamedTuple):
    """The lattice of each option, what a `Course` calls it, and the one that each state runs."""

    options: tuple["Lattice", ...]
    keys: Floats
    picks: Ints


@dataclass(frozen=True, eq=False)
class Lattice:
    """Rates have one row per phase, and one column per level or a single one for all.

    Approximating a control problem by such chains is the method of Kushner and Dupuis.
    """

    step: float
    n_levels: int
    up: Floats
    down: Floats
    discount: Floats
    cost: Floats
    jumps: tuple[AnyJumps, ...]
    switch: Floats | None = None  #: the generator of the phases
    floor: dict[int, float] | None = None  #: the value at level 0 of phases for which it is ruin
    terms: Terms = CLASSICAL
    reward: float = 0.0  #: the most that a negative penalty pays for ruin from above the grid
    in_periods: bool = False  #: whether time is discrete
    far: Outlook | None = None  #: given if the rates of an even grid depend on the level
    is_cut: bool = False  #: whether no solver may use that the moves go on alike above the grid
    mesh: Mesh | None = None  #: given if the levels are not the multiples of `step`
    rescues: tuple[Raises, ...] = ()  #: by phase, if any. Every fall then stops at level 0
    detours: tuple[Detour, ...] = ()
    must_rescue: bool = False  #: whether `cost` leaves out penalties whose mean is infinite
    plain: "Lattice | None" = None  #: the lattice without its rescues
    menu: Menu | None = None  #: given if a solver may pick among options
    income: Floats | None = None  #: a rate that is earned while waiting, whatever the rescues
    clock: float = 0.0  #: the least `pace`

    @property
    def phases(self) -> int:
        return self.up.shape[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.phases, self.n_levels

    @cached_property
    def grid(self) -> Even | Mesh:
        """The surplus at each level."""
        return self.mesh or Even(self.step)

    @property
    def last_step(self) -> float:
        """The distance between levels at the top of the grid, and above it."""
        return self.step if self.mesh is None else float(self.mesh.ahead[-1])

    @property
    def surplus(self) -> Floats:
        return self.grid.surplus(np.arange(self.n_levels))

    def with_all(self, **changes: Any) -> "Lattice":
        """The lattice with these fields changed, in its options too."""
        if all(getattr(self, name) is value for name, value in changes.items()):
            return self
        if menu := self.menu:
            menu = menu._replace(options=tuple(each.with_all(**changes) for each in menu.options))
        return replace(self, menu=menu, **changes)

    def level_from(self, surplus: float) -> int:
        """The lowest level at or above `surplus`."""
        return int(np.ceil(self.grid.position(np.array(surplus)) - ON_LEVEL))

    def paid(self, drop: np.ndarray) -> Floats:
        """The money that each state pays out by its `drop` in levels."""
        if self.mesh is None:
            return drop * self.step
        return self.mesh.points - self.mesh.surplus((np.arange(self.n_levels) - drop).clip(0))

    def rescues_in(self, phase: int) -> Raises:
        return self.rescues[phase] if self.rescues else ()

    @property
    def falls(self) -> list[AnyJumps]:
        return [jumps for jumps in self.jumps if not jumps.upward]

    @property
    def is_skip_free(self) -> bool:
        """Whether there is one phase, and it rises one level at a time."""
        return self.phases == 1 and len(self.falls) == len(self.jumps) and not self.terms.capital

    @cached_property
    def is_walk(self) -> bool:
        """Whether the chain is skip-free, can rise, and moves and discounts alike everywhere."""
        rates = [self.up, self.down, self.discount]
        for jumps in self.jumps:
            if not isinstance(jumps, Jumps):
                return False
            rates.append(jumps.rate)
        is_alike = self.far is None and not self.is_cut and all(rate.size == 1 for rate in rates)
        return self.is_skip_free and is_alike and self.menu is None and bool(self.up[0, 0] > 0)

    @property
    def earned(self) -> Floats:
        """The income less the cost, by phase and by level or in one column."""
        return -self.cost if self.income is None else self.income - self.cost

    @cached_property
    def paces(self) -> Floats:
        """The rate at which anything happens in each state; or in one column, in all."""
        if self.in_periods:
            return 1 + self.discount
        total = self.up + self.down + self.discount
        for jumps in self.jumps:
            total = total + jumps.outflow()
        if self.switch is not None:
            total = total - self.switch.diagonal()[:, None]
        return total

    @cached_property
    def pace(self) -> float:
        """The rate of a clock that ticks at least as often as anything happens."""
        return max(float(self.paces.max()), self.clock)

    def wait_gain(self, increments: Floats, slope: float, costly: bool = True) -> Floats:
        """The gain from waiting in each state; without the cost of ruin unless `costly`."""
        wait_gain = np.empty(self.shape)
        _local_wait_gain(
            increments, self.up, self.down, self.discount, self.cost, costly, slope, wait_gain
        )
        for jumps in self.jumps:
            jumps.add_wait_gain(wait_gain, increments, slope, bool(self.rescues))
        for rates, phase, level in self.detours:
            own = increments[phase]
            wait_gain += rates * (-own[0] if level == RUIN else own[1 : level + 1].sum())
        if self.switch is not None:
            wait_gain += self.switch @ np.cumsum(increments - increments[0], axis=1)
        if costly and self.income is not None:
            wait_gain += self.income
        return wait_gain

    def at_floor(self, defect: Floats, increments: Floats) -> Floats:
        """`defect`, with what the value misses the fixed ones at level 0 by."""
        for phase, value in (self.floor or {}).items():
            defect[phase, 0] = value - increments[phase, 0]
        return defect

    def drift(self, whole: bool = False) -> Floats:
        """The mean change in money at the top, by phase. See `Jumps.mean` for `whole`."""
        levels = self.up[:, -1] - self.down[:, -1]
        for jumps in self._even_jumps:
            if isinstance(jumps, Table):
                levels = levels - jumps.by_level(jumps.falls.astype(float))[-1]
            elif jumps.rate[:, -1].any():
                rate = jumps.rate[:, -1]
                levels = levels + np.where(rate > 0, jumps.mean(whole), 0.0) * rate
        return levels * self.step

    def falls_past(self, levels: int) -> Floats:
        """The rate, at the top and by phase, of jumping down more than `levels`."""
        return sum((jumps.falls_past(levels) for jumps in self._even_jumps), np.zeros(self.phases))

    def outlook(self) -> Outlook:
        if self.far is not None:
            return self.far
        ruin = self.falls_past(self.n_levels - 1)
        return Outlook(np.array([float(self.n_levels)]), self.drift()[:, None], ruin[:, None])

    def is_listed(self, widest: int) -> bool:
        """Whether `matrix` has all its jumps as they are."""
        return all(_is_listed(jumps, widest) for jumps in self.jumps)

    def matrix(self, widest: int, more: Sequence[Memoryless] = ()) -> tuple[Triplets, int]:
        """The linear part of `wait_gain` as entries of a matrix on values, and its slots per level.

        State (level, slot) has index ``level * slots + slot``. Jumps with more than `widest`
        lengths are sketched in further slots, and so are any `more` jumps.
        """
        levels = np.arange(self.n_levels)
        found = []
        for i in range(self.phases):
            up, down = (np.broadcast_to(r[i], self.n_levels) for r in (self.up, self.down))
            leaving = self.discount[i] + up * (levels < levels[-1]) + down * (levels > 0)
            found += [
                Entries(i, levels, i, levels, -leaving),
                Entries(i, levels[:-1], i, levels[1:], up[:-1]),
                Entries(i, levels[1:], i, levels[:-1], down[1:]),
            ]
            if self.switch is not None:
                found += [
                    Entries(i, levels, j, levels, r) for j, r in enumerate(self.switch[i]) if r
                ]
        for rates, phase, level in self.detours:
            for i in np.flatnonzero(rates.any(axis=1)).tolist():
                rows = np.flatnonzero(rates[i])
                found.append(Entries(i, rows, phase, 0 * rows, -rates[i, rows]))
                if level != RUIN:
                    found.append(Entries(i, rows, phase, 0 * rows + level, rates[i, rows]))
        streams, slots, is_rescued = list(more), self.phases, bool(self.rescues)
        for jumps in self.jumps:
            if isinstance(jumps, Table) or (isinstance(jumps, Jumps) and _is_listed(jumps, widest)):
                found += jumps.entries(is_rescued)
            else:
                streams += jumps.sketch(is_rescued)
        if len(streams) > _FEW_STREAMS:
            streams = min(streams, pooled(streams, self.step), key=len)
        for stream in streams:
            found += sketched(stream, self.grid, self.n_levels, slots)
            slots += stream.mean < np.inf
        rows = np.concatenate([e.rows * slots + e.row_slot for e in found])
        columns = np.concatenate([e.columns * slots + e.column_slot for e in found])
        values = np.concatenate([np.broadcast_to(e.values, e.rows.shape) for e in found])
        return Triplets(rows, columns, values, self.n_levels * slots), slots

    def drained(self, rates: Floats) -> tuple["Lattice", Floats]:
        """The lattice when dividends flow out at `rates`, and the rates that can be paid.

        At level 0 no more can be paid than comes in.
        """
        rising, falling = self.up * self.grid.ahead, self.down * self.grid.behind
        spread = np.minimum(rising, falling)
        rates = np.broadcast_to(rates, self.shape).copy()
        rates[:, 0] = np.minimum(rates[:, 0], (rising - spread)[:, 0])
        net = (rising - falling) - rates
        up = (spread + np.maximum(net, 0)) / self.grid.ahead
        down = (spread + np.maximum(-net, 0)) / self.grid.behind
        return replace(self, up=up, down=down), rates

    def of_order(self, order: int) -> "Lattice":
        """The lattice for a moment of discounted dividends; order 0 has no discount."""
        if self.in_periods:
            return replace(self, discount=np.expm1(order * np.log1p(self.discount)))
        return replace(self, discount=order * self.discount)

    def ending(self, rate: float, values: Floats) -> "Lattice":
        """The lattice whose time runs out at this `rate`, and then leaves these `values`."""
        if menu := self.menu:
            menu = menu._replace(options=tuple(each.ending(rate, values) for each in menu.options))
        return replace(self, discount=self.discount + rate, income=rate * values, menu=menu)

    def tilted(self, angle: float) -> "Lattice":
        """The lattice whose values are this one's times ``exp(angle * level)``.

        It holds for problems that fix the value at the top level.
        """
        discount = self.discount - self.up * np.expm1(-angle) - self.down * np.expm1(angle)
        tilted: list[Jumps | Table] = []
        for jumps in self._even_jumps:
            if isinstance(jumps, Table):
                growth = np.expm1(angle * jumps.falls * (jumps.falls <= jumps.levels))
                discount = discount - jumps.by_level(growth)
                tilted.append(replace(jumps, rates=jumps.rates * (1 + growth)))
            else:
                tilted.append(jumps.tilted(angle))
        return replace(
            self,
            up=self.up * np.exp(-angle),
            down=self.down * np.exp(angle),
            discount=discount,
            cost=self.cost * np.exp(angle * np.arange(self.n_levels)),
            jumps=tuple(tilted),
        )

    @property
    def _even_jumps(self) -> list[Jumps | Table]:
        assert self.mesh is None, "this needs levels that are equally spaced"
        return [jumps for jumps in self.jumps if isinstance(jumps, Jumps | Table)]


def _is_listed(jumps: object, widest: int) -> bool:
    return isinstance(jumps, Table) or (isinstance(jumps, Jumps) and jumps.width() <= widest)


def check_levels(n_levels: float, limit: int = MAX_LEVELS) -> None:
    """Refuse a grid before it is allocated."""
    if n_levels > limit:
        raise GridTooLargeError(
            f"the grid would need {plain(n_levels)} levels or more, past the limit of {limit:,}; "
            "use a larger step or money unit, or a smaller max_surplus"
        )


@kernel
def _local_wait_gain(
    increments: Floats,
    up: Floats,
    down: Floats,
    discount: Floats,
    cost: Floats,
    costly: bool,
    slope: float,
    wait_gain: Floats,
) -> None:
    phases, n_levels = increments.shape
    for i in range(phases):
        rise = 0.0
        for u in range(n_levels):
            total = up[i, min(u, up.shape[1] - 1)] * (
                increments[i, u + 1] if u + 1 < n_levels else slope
            )
            if u > 0:
                rise += increments[i, u]
                total -= down[i, min(u, down.shape[1] - 1)] * increments[i, u]
            total -= discount[i, min(u, discount.shape[1] - 1)] * (increments[i, 0] + rise)
            wait_gain[i, u] = total - costly * cost[i, min(u, cost.shape[1] - 1)]
