"""What the falls of a lattice cost when they end below 0: ruin, or a rescue."""

from dataclasses import replace

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty, finite_penalty
from .._terms import Capital
from .._types import Floats
from .deficits import steps_of, with_best_holds
from .lattice import Lattice
from .tail import Tail

#: Rewards are sampled at each of the first deficits, at as many more, and up to so many grids.
_SAMPLES, _DEEPEST = 1024, 16.0


def expected_penalty(tail: Tail, penalty: Penalty, averaged: bool) -> Floats:
    """The expected penalty of one fall from each level."""
    if penalty.constant is not None:
        return penalty.constant * tail.padded
    if not averaged:
        return finite_penalty(tail.overshoot(penalty, False))
    law = tail.law
    expected = tail.overshoot(penalty, True, penalty.poles(law), steps_of(penalty, law))
    finite_penalty(expected)
    return with_best_holds(expected, penalty, law, np.arange(tail.count) * tail.step)


def largest_reward(tail: Tail, penalty: Penalty) -> float:
    """The most that ruin from above the grid pays, judged from a spread of deficits.

    Under unbounded claims they reach far past the grid. A reward that goes on growing shows in
    the expected penalty at the top instead.
    """
    if not tail.last:
        return 0.0
    law, deepest = tail.law, _DEEPEST * tail.count
    if isinstance(law, Atoms) and law.is_listed:
        deepest = max(law.points[-1] / tail.step - tail.count, 1.0)
    levels = np.append(
        np.arange(1.0, min(deepest, _SAMPLES)), np.geomspace(1, deepest, _SAMPLES).round()
    )
    amounts = penalty.unchecked(levels * tail.step)
    # A deficit right on a pole is left out. If it can occur, the expected penalty is refused.
    return -float(amounts.min(initial=0.0, where=np.isfinite(amounts)))


def rescued(lattice: Lattice, capital: Capital | None) -> Lattice:
    """The lattice on which every deficit is made good, so that the chain goes on from 0."""
    if capital is None:
        return lattice
    raised = np.zeros(lattice.shape)
    raised[:, 0] = (lattice.down * lattice.grid.behind)[:, 0]
    for falls in lattice.falls:
        raised += falls.deficits_within(0.0, np.inf, lattice.in_periods)[1]
    if not np.isfinite(raised).all():
        raise ValueError("injection_cost needs claims with a finite mean; cap the claims")
    return replace(lattice, cost=capital.price * raised, floor=None, capital=capital)


def net_penalty(lattice: Lattice, values: Floats, phase: int) -> Penalty:
    """Minus the value below 0, as a function of the deficit."""
    capital = lattice.capital
    if capital is None:
        return lattice.penalty
    return Penalty(lambda deficit: capital.price * deficit - values[phase, 0])
