"""The exact laws of a Brownian bridge with unit variance, over one step.

The peak inverts ``P(max > m) = exp(-2 m (m - change) / time)``, from the reflection principle.
Lépingle used it to simulate a reflected diffusion.
"""

import math

import numpy as np

from .._numerics.jit import inline_kernel

#: A chance of exp(-40) is none.
NEVER = 40
#: A bridge that ends on an edge is taken to miss it by this share of its first distance.
_HAIR = 1e-9


@inline_kernel
def peak(change: float, time: float, luck: float) -> float:
    """The most that a bridge rises above its start, for a standard exponential `luck`."""
    return (change + math.sqrt(change * change + 2 * time * luck)) / 2


@inline_kernel
def first_meeting(rng: np.random.Generator, start: float, end: float, time: float) -> float:
    """When a bridge first meets an edge; infinity if it does not.

    `start` and `end` are its distances from the edge, positive on the side where it starts.
    """
    exponent = 2 * start * end / time
    if exponent > NEVER or (exponent > 0 and rng.standard_exponential() < exponent):
        return np.inf
    return meeting_time(rng, start, end, time)


@inline_kernel
def meeting_time(rng: np.random.Generator, start: float, end: float, time: float) -> float:
    """The same for a bridge that does meet it: the odds t / (time - t) are inverse Gaussian."""
    shape = start * start / time
    if not shape > 0:
        return 0.0
    odds = max(rng.wald(start / max(abs(end), _HAIR * start), shape), 0.0)
    return time * odds / (1 + odds)
