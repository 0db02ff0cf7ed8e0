"""What the falls of a lattice cost when they end in ruin."""

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty, finite_penalty
from .._types import Floats
from .deficits import with_best_holds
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
    expected = tail.overshoot(penalty, True, penalty.poles(law), penalty.steps(law))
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
