"""What the kernels share: a batch of paths that can be paused and taken up again."""

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints

#: Turns of a kernel's loop between two returns to Python, where Ctrl-C is seen.
TURNS = 1_000_000
#: The entries of `Batch.state`.
PATH, ACTIVE, SURPLUS, PHASE, TIME, DISCOUNT, TRACED, TURNS_DONE = range(8)


class Batch(NamedTuple):
    """Outcomes by path, and the state of the path under way."""

    dividends: Floats
    costs: Floats
    ruin_times: Floats
    deficits: Floats
    #: The discount factor at ruin.
    factors: Floats
    state: Floats
    #: Sizes drawn in advance for each law, and how many of each are used.
    sizes: Floats
    used: Ints
    #: Rows of (time, surplus) to fill; none unless the path is to be drawn.
    trace: Floats

    @classmethod
    def empty(cls, paths: int, laws: int, buffer: int, traced: int) -> "Batch":
        return cls(
            np.zeros(paths),
            np.zeros(paths),
            np.full(paths, np.inf),
            np.zeros(paths),
            np.zeros(paths),
            np.zeros(8),
            np.empty((laws, buffer)),
            np.full(laws, buffer),
            np.empty((traced, 2)),
        )

    @property
    def is_done(self) -> bool:
        return bool(self.state[PATH] == self.dividends.size)
