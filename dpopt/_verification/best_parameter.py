"""The best parameter of a family at each of some surpluses, between its nodes."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._models.family import Family
from .._models.nodes import apart
from .._numerics.maxima import Functions, maxima
from .._types import Floats, Ints
from .gains import Gains

#: A parabola misses the best parameter by the square of its width, and loses the square of that.
#: So each halving serves a tolerance 16 times smaller. Without any, it serves the first if
#: polynomials give the models, where they are cheap, and the second if calls do.
_SMOOTHLY, _CALLED = 16.0, 1e-2
#: This share of a slight lead is a tie. Where calls give the models, a search stops at so many
#: times that lead.
NO_LEAD, _COSTLY = 1e-2, 10.0
#: If there are several pieces of polynomials, each has so many nodes.
_IN_A_PIECE = 4
#: Nodes this close, as a share of the way to an end or to 0, differ by round-off only.
_TWINS = 1e-9
#: With polynomials, nodes close in on an end at which the risk vanishes, by these shares.
_CLOSING_IN = 1.5 ** -np.arange(5, 80)
#: A retention that is held at the surplus stays this share below it, clear of round-off. So many
#: steps of the secant method put it there; one is enough if the retention is the parameter.
_BELOW, _SECANTS = 1e-9, 8
#: On the safe side of such a retention, these shares of the distance between nodes are tried.
_BESIDE = np.array([0.0, 0.1, 0.4])


def starts_of(family: Family) -> Floats:
    """With polynomials there are more, and some in each piece."""
    if not family.smooth:
        return family.keys
    ends = family.still_ends
    closing = [end + (family.low + family.high - 2 * end) * _CLOSING_IN for end in ends]
    starts = family.smooth[0].starts
    inside = np.linspace(starts, np.append(starts[1:], family.high), _IN_A_PIECE, endpoint=False)
    nodes = np.concatenate([family.keys, *closing, *(inside if starts.size > 1 else ())])
    return apart(nodes, family.low, family.high, _TWINS)


def searched(
    family: Family,
    gains: Gains,
    ranked: Functions,
    nodes: Floats,
    table: Floats,
    waits: bool,
    tol: float,
    slight: float,
) -> tuple[Floats, Floats]:
    """The best parameters between the `nodes`, and their rank."""
    slack = np.full(gains.u.size, slight * (1 if family.smooth else _COSTLY))
    if not (waits or family.smooth):
        return nodes[table.argmax(axis=1)], table.max(axis=1)
    halvings = max(math.ceil(math.log((_SMOOTHLY if family.smooth else _CALLED) / tol, 16)), 1)
    if family.smooth:
        return maxima(ranked, nodes, table, halvings, slack)
    which, cliffs, ways = _cliffs(family, gains)
    known = np.full(slack.size, np.nan)
    known[which] = cliffs
    keys, most = maxima(ranked, nodes, table, halvings, slack, known)
    heights = ranked(which, cliffs)
    near = np.flatnonzero(np.abs(keys[which] - cliffs) < np.abs(ways) / 2)

    def place(rows: Ints, shares: Floats) -> Floats:
        return (cliffs[near[rows]] + ways[near[rows]] * shares).clip(family.low, family.high)

    def beside(rows: Ints, shares: Floats) -> Floats:
        return ranked(which[near[rows]], place(rows, shares))

    if near.size:  # A peak may lie just beside a cliff.
        rows = np.arange(near.size)
        others = (beside(rows, np.full(near.size, share)) for share in _BESIDE[1:])
        tried = np.column_stack([heights[near], *others])
        shares, heights[near] = maxima(beside, _BESIDE, tried, 1, slack[which[near]])
        cliffs[near] = place(rows, shares)
    is_better = heights > most[which]
    keys[which[is_better]], most[which[is_better]] = cliffs[is_better], heights[is_better]
    for end in (0, -1):  # Far out in a tail, all retentions are one option. An end stands for them.
        is_tied = table[:, end] >= most - NO_LEAD * slight
        keys[is_tied], most[is_tied] = nodes[end], table[is_tied, end]
    return keys, most


def is_held(family: Family, gains: Gains, keys: Floats) -> Floats:
    """1 where these parameters hold the spike of the claims at the surplus, and else 0."""
    if family.smooth:
        return np.zeros(keys.size)
    spikes = np.array([_spike(family, gains.phase, key) for key in keys.tolist()])
    return np.isclose(spikes, gains.u, rtol=4 * _BELOW, atol=0).astype(float)


def _cliffs(family: Family, gains: Gains) -> tuple[Ints, Floats, Floats]:
    """The surpluses at which a parameter holds the spike of the claims at the surplus; those
    parameters; and the way from each towards smaller spikes, as far as nodes lie apart.

    A retention a hair higher lets that claim ruin. No search from nodes finds such a cliff.
    """
    spike = partial(_spike, family, gains.phase)
    sizes = np.array([spike(key) for key in family.keys])
    found = []
    for probe, wanted in enumerate((gains.u * (1 - _BELOW)).tolist()):
        for node in np.flatnonzero((sizes[:-1] - wanted) * (sizes[1:] - wanted) < 0)[:1]:
            low, high = family.keys[node : node + 2].tolist()
            held = _root(spike, wanted, low, high)
            if held is not None:
                way = min(high - low, float(family.sizes(np.array([held]))[0]))
                found.append((probe, held, -way * np.sign(sizes[node + 1] - wanted)))
    probes, cliffs, ways = np.reshape(found, (-1, 3)).T
    return probes.astype(np.int64), cliffs, ways


def _spike(family: Family, phase: int, key: float) -> float:
    streams = family.members.dynamics(key).shocks
    falls = (each for each in streams if not each.upward and each.rates[phase].value != 0)
    return max((each.law.spike.size for each in falls if each.law.spike), default=0.0)


def _root(
    function: Callable[[float], float], wanted: float, low: float, high: float
) -> float | None:
    """Where `function` is `wanted`, by the secant method; None if it leaves its first interval."""
    (before, missed_before), (last, missed) = ((x, function(x) - wanted) for x in (low, high))
    for _ in range(_SECANTS):
        key = last - missed * (last - before) / (missed - missed_before or np.nan)
        if not low <= key <= high:
            return None
        before, missed_before, last, missed = last, missed, key, function(key) - wanted
        if abs(missed) <= _BELOW * wanted / 2:
            return key
    return None
