"""The best option at each of some surpluses, given what each would gain.

Where the strategy waits, options are ranked by their lead on its own over their pace. Any positive
weight leaves policy iteration sound, and this one is quick where the best option hardly moves.
"""

from typing import NamedTuple

import numpy as np

from .._models.family import Family
from .._types import TINY, Floats, Ints
from .best_parameter import NO_LEAD, is_held, searched, starts_of
from .gains import Gains


class Best(NamedTuple):
    """At the surpluses `u`, the best options as a course calls them."""

    u: Floats
    keys: Floats
    #: Their leads on the own ones. Those count for more where the best option is the slower.
    leads: Floats
    #: What is lost by running a neighbour among the nodes instead, at most.
    stiffness: Floats
    #: As `is_held` gives it.
    held: Floats


def best_of(gains: Gains, waits: bool, tol: float, slight: float) -> Best:
    """A `slight` lead adds up to far less than `tol`."""

    def ranked(which: Ints, keys: Floats) -> Floats:
        lead, pace = gains.leads(which, keys)
        return lead / pace if waits else lead

    options, everywhere = gains.options, gains.everywhere
    family = options if isinstance(options, Family) else None
    nodes = starts_of(family) if family else options.keys
    which, each = np.repeat(everywhere, nodes.size), np.tile(nodes, everywhere.size)
    leads, paces = (found.reshape(-1, nodes.size) for found in gains.leads(which, each))
    table = leads / paces if waits else leads
    keys, most = nodes[table.argmax(axis=1)], table.max(axis=1)
    if family:
        keys, most = searched(family, gains, ranked, nodes, table, waits, tol, slight)
    lead = gains.leads(everywhere, keys)[0]
    near = np.searchsorted(nodes[:-1], options.keys)
    stiffness = _stiffness(leads[:, near], table[:, near]) if family else np.ptp(leads, axis=1)
    least = np.full(keys.size, NO_LEAD * slight)
    if family:  # Its own parameter gives way in a tie, unless it is an end.
        least *= 0 if family.smooth else np.where(np.isin(gains.own, nodes[[0, -1]]), 1, -1)
    switches = lead > least
    keys, lead = np.where(switches, keys, gains.own), np.maximum(most, lead).clip(0) * switches
    held = is_held(family, gains, keys) if family and waits else np.zeros(keys.size)
    return Best(gains.u, keys, lead, stiffness.clip(TINY), held)


def _stiffness(leads: Floats, table: Floats) -> Floats:
    beside = np.add.outer(table.argmax(axis=1), [-1, 0, 1]).clip(0, table.shape[1] - 1)
    return np.ptp(np.take_along_axis(leads, beside, axis=1), axis=1)
