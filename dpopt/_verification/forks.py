"""Switches from which the surplus flows away on both sides: down below, and up above.

No path crosses such a fork, so the value W may jump there, and no gain from waiting shows it. Yet
the company could cross, by running the other side's option. So W is continuous at the optimum, and
a fork belongs where its two branches meet.
"""

from typing import NamedTuple

import numpy as np

from .._courses import Piece
from .._models.options import Options
from . import probes
from .gains import Gains, Worth
from .residual import Residual


class Fork(NamedTuple):
    place: float
    #: The jump of W.
    loss: float
    #: The option of the better side, as far as it should go on.
    piece: Piece


def forks(
    options: Options, residual: Residual, worth: Worth, phase: int, least: float
) -> list[Fork]:
    """Those at which W jumps by more than `least`."""
    rule, dynamics, found = residual.rules[phase], residual.dynamics, []
    assert rule.course is not None
    edges = np.concatenate([[0.0], rule.course.jumps, [residual.reach]])
    for below, place, above in zip(edges, edges[1:], edges[2:], strict=False):
        u = probes.both_sides(np.array([place]))[::-1]
        speeds = dynamics.drift[phase](u) - (rule.dividend(u) if rule.flow else 0.0)
        is_fork = speeds[0] <= 0 <= speeds[1] and not dynamics.sigma[phase](u).any()
        if not (is_fork and place < above and rule.waits(u).all()):
            continue
        gains = Gains(options, residual, worth, phase, u)
        jump, kink = np.diff(gains.values)[0], np.diff(gains.slopes)[0]
        better = int(jump > 0)
        if abs(jump) > least and speeds[better] != 0:
            end = np.clip(place - (jump / kink if kink > 0 else jump * np.inf), below, above)
            option = gains.own[better]
            found.append(
                Fork(place, abs(jump), Piece(min(place, end), max(place, end), option, option))
            )
    return found
