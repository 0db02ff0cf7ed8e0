"""What the kernels share: a batch of paths that can be paused and taken up again."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.jit import inline_kernel
from .._types import Floats, Ints

#: Turns of a kernel's loop between two returns to Python, where Ctrl-C is seen.
TURNS = 1_000_000

_PATH = np.dtype(
    [
        ("number", np.int64),  # within the batch
        ("turns", np.int64),  # of all paths so far
        ("traced", np.int64),  # the rows of the trace that are filled
        ("is_active", bool),
        ("time", float),
        ("surplus", float),  # in discrete time, in levels
        ("dividends", float),
        ("costs", float),
        ("raised", float),  # the capital so far, not discounted
        ("factor", float),  # in discrete time, the discount factor
        ("exponent", float),  # in continuous time, the integral of the discount rate
        ("phase", np.int64),
        ("cell", np.int64),  # that holds the surplus; -1 after a jump
    ],
    align=True,
)
#: The state of the path under way: a row of `_PATH`, whose fields are attributes in a kernel.
Path = Any


class Batch(NamedTuple):
    #: By path: the discounted dividends and costs; the time, deficit and discount factor at ruin.
    outcomes: Floats
    #: One row, the `Path`.
    state: np.ndarray
    #: Sizes drawn in advance for each law, and how many of each are used.
    sizes: Floats
    used: Ints
    #: Rows of (time, surplus, capital so far) to fill; none unless the path is to be drawn.
    trace: Floats

    @classmethod
    def empty(cls, paths: int, laws: int, buffer: int, traced: int) -> "Batch":
        # A spare row on each side keeps the states of two threads off one cache line.
        outcomes, state = np.empty((paths, 5)), np.zeros(3, _PATH)[1:2]
        sizes, used = np.empty((laws, buffer)), np.full(laws, buffer)
        return cls(outcomes, state, sizes, used, np.empty((traced, 3)))


@inline_kernel
def begin(path: Path, surplus: float) -> None:
    path.is_active, path.surplus, path.cell = True, surplus, -1
    path.time = path.dividends = path.costs = path.raised = path.exponent = 0.0
    path.factor = 1.0


@inline_kernel
def record(trace: Floats, path: Path, time: float, surplus: float) -> None:
    if path.traced < len(trace):
        row = trace[path.traced]
        row[0], row[1], row[2] = time, surplus, path.raised
        path.traced += 1


@inline_kernel
def after_raising(raises: Floats, surplus: float) -> float:
    """The target of the row (low, high, target) that holds `surplus`, or else `surplus` itself."""
    for k in range(len(raises)):
        if raises[k, 0] <= surplus < raises[k, 1]:
            return raises[k, 2]
    return surplus


@inline_kernel
def is_over(trace: Floats, path: Path, horizon: float) -> bool:
    """A path ends at ruin, at the horizon or, if it is to be drawn, when its trace is full."""
    return path.surplus < 0 or path.time >= horizon or 0 < len(trace) <= path.traced + 1


@inline_kernel
def finish(outcomes: Floats, path: Path, deficit: float, factor: float) -> None:
    """Note the outcome. The `deficit` and the discount `factor` count only if it is ruin."""
    outcome = outcomes[path.number]
    outcome[0], outcome[1] = path.dividends, path.costs
    ruin = (path.time, deficit, factor) if path.surplus < 0 else (np.inf, 0.0, 0.0)
    outcome[2], outcome[3], outcome[4] = ruin
    path.number, path.is_active = path.number + 1, False
