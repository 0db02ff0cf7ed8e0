"""What the falls of a lattice cost when they end in ruin."""

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty, finite_penalty
from .._types import Floats
from .deficits import steps_of, with_best_holds
from .tail import Tail


def expected_penalty(tail: Tail, penalty: Penalty, averaged: bool) -> Floats:
    """The expected penalty of one fall from each level."""
    if penalty.constant is not None:
        return penalty.constant * tail.padded
    if not averaged:
        return finite_penalty(tail.overshoot(penalty, False), penalty.injects)
    law = tail.law
    expected = tail.overshoot(penalty, True, penalty.poles(law), steps_of(penalty, law))
    finite_penalty(expected, penalty.injects)
    return with_best_holds(expected, penalty, law, np.arange(tail.count) * tail.step)


def largest_reward(tail: Tail, penalty: Penalty) -> float:
    """The most that ruin from above the grid pays, judged from a spread of deficits.

    Under unbounded claims they reach 16 times the grid. A reward that goes on growing shows in
    the expected penalty at the top instead.
    """
    if not tail.last or penalty.injects:
        return 0.0
    law, deepest = tail.law, 16.0 * tail.count
    if isinstance(law, Atoms) and law._is_listed:
        deepest = max(law._points[-1] / tail.step - tail.count, 1.0)
    levels = np.append(np.arange(1.0, min(deepest, 1024)), np.geomspace(1, deepest, 1024).round())
    amounts = penalty.unchecked(levels * tail.step)
    # A deficit right on a pole is left out. If it can occur, the expected penalty is refused.
    return -float(amounts.min(initial=0.0, where=np.isfinite(amounts)))
