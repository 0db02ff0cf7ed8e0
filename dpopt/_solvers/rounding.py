"""Rules in money as rules in levels."""

from collections.abc import Iterator

import numpy as np

from .._lattice.lattice import Lattice
from .._lattice.mesh import Mesh
from .._rules import ON_LEVEL, Rule, Rules
from .._terms import Clock
from .._types import Floats

#: The decimals of a position in levels that are no round-off.
_DECIMALS = 9


def on_levels(
    rules: Rules, lattice: Lattice, atoms: Floats | None
) -> Iterator[tuple[float, Rules]]:
    """Weighted rules with their edges on levels, in units of levels, that average to `rules`.

    On an even grid they are the corners of Kuhn's simplex around the edges, so the error is of
    second order: the edges move up to their next levels one by one, the nearest first.
    `atoms` are those of the claims in the model that the lattice approximates, if there is one.
    """
    if lattice.in_periods:
        yield 1.0, tuple(rule.in_units(lattice.step) for rule in rules)
        return
    if lattice.mesh is not None:
        yield 1.0, tuple(_on_knots(rule, lattice.mesh) for rule in rules)
        return
    edges = np.hstack([rule.edges for rule in rules]) / lattice.step
    if atoms is None:  # The chain itself pays at a trigger, and waits up to the level below.
        edges[1] = (edges[1] - (edges[2] < edges[1])).clip(np.minimum(edges[2], edges[1]))
        atoms = np.empty(0)
    tops = _below_tops(edges[1], atoms / lattice.step, hovers=not rules[0].at_once)
    below = np.where(edges == edges[1], tops, np.floor(edges + ON_LEVEL))
    shares = (edges - below).round(_DECIMALS)
    cuts = np.unique(np.append(shares, 0.0))
    splits = np.cumsum([rule.lows.size for rule in rules])[:-1]
    for cut, weight in zip([-np.inf, *cuts], np.diff([0.0, *cuts, 1.0]), strict=True):
        if weight:
            corners = np.split(below + (shares > cut) * (edges > 0), splits, axis=1)
            yield weight, tuple(map(Rule.with_edges, rules, corners))


def _below_tops(tops: Floats, atoms: Floats, hovers: bool) -> Floats:
    """The lower of the two levels that stand for each top. All amounts are in levels.

    The value jumps where a top passes an atom of the claims, so both levels lie on the top's side
    of it, if there is room. A surplus that `hovers` at a top needs one more level below.
    """
    below = np.floor(tops + ON_LEVEL)
    cliffs = np.concatenate([[-np.inf], atoms.round(_DECIMALS), [np.inf]])
    next_cliff = np.searchsorted(cliffs, tops + ON_LEVEL)
    lowest, highest = np.ceil(cliffs[next_cliff - 1]) + hovers, np.floor(cliffs[next_cliff]) - 2
    is_clear = (tops - below < ON_LEVEL) & (lowest <= below) & (below <= highest + 1)
    has_no_room = highest < lowest.clip(0)
    return np.where(is_clear | has_no_room, below, below.clip(lowest, highest))


def _on_knots(rule: Rule, mesh: Mesh) -> Rule:
    """A mesh has a knot at every edge. Dividends flow from the sliver above a top on."""
    edges = mesh.levels_of(rule.edges).astype(float)
    edges[1:] += rule.clock is Clock.FLOW
    return rule.with_edges(edges)
