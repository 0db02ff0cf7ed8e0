"""Discrete time, with dense matrices. The optimum solves

    V(u) = max over 0 <= d <= min(u, max_rate) of  d - K [d > 0] + v E V(u - d + step),

where below 0, V(-x) is -penalty(x), or V(0) - injection_cost * x.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Steps = Mapping[int, float] | Callable[[int], Mapping[int, float]]

# A switch of action must gain more than round-off, or ties would cycle.
ROUND_OFF = 1e-13


def one_step(
    steps: Steps,
    levels: int,
    penalty: Any = None,
    injection_cost: float | None = None,
    slope: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of a step, and what it earns. Above the top a level is worth `slope`."""
    matrix, earned = np.zeros((levels, levels)), np.zeros(levels)
    for u in range(levels):
        for change, chance in (steps(u) if callable(steps) else steps).items():
            end = u + change
            if end >= 0:
                matrix[u, min(end, levels - 1)] += chance
                earned[u] += chance * slope * max(end - levels + 1, 0)
            elif injection_cost:
                matrix[u, 0] += chance
                earned[u] += chance * injection_cost * end
            elif penalty is not None:
                amount = penalty(np.array(-end, float)) if callable(penalty) else penalty
                earned[u] -= chance * amount
    return matrix, earned


def value_of(
    steps: Steps, v: float, kept: np.ndarray, fixed_cost: float = 0.0, **costs: Any
) -> np.ndarray:
    """The value of the policy that keeps ``kept[u]`` of surplus u."""
    levels = len(kept)
    matrix, earned = one_step(steps, levels, **costs)
    paid = np.arange(levels) - kept
    reward = paid - fixed_cost * (paid > 0) + v * earned[kept]
    return np.linalg.solve(np.eye(levels) - v * matrix[kept], reward)


def optimum(
    steps: Steps,
    v: float,
    levels: int,
    max_rate: int | None = None,
    fixed_cost: float = 0.0,
    **costs: Any,
) -> np.ndarray:
    """Howard's policy iteration over every dividend, on the first `levels` levels."""
    costs["slope"] = float(max_rate is None)
    matrix, earned = one_step(steps, levels, **costs)
    u = np.arange(levels)
    paid = u[:, None] - u
    allowed = (paid >= 0) & (paid <= (max_rate or levels))
    rewards = np.where(allowed, paid - fixed_cost * (paid > 0), -np.inf)
    kept = u.copy()
    while True:
        values = value_of(steps, v, kept, fixed_cost, **costs)
        options = rewards + v * (matrix @ values + earned)
        better = options.max(axis=1) > options[u, kept] + ROUND_OFF * np.abs(values).max()
        if not better.any():
            return values
        kept[better] = options.argmax(axis=1)[better]


def ruin_probability(steps: Steps, levels: int) -> np.ndarray:
    """The probability of ruin before the surplus reaches the last of `levels` levels."""
    matrix, earned = one_step(steps, levels, penalty=-1.0, slope=0.0)
    matrix[-1], earned[-1] = 0, 0
    return np.linalg.solve(np.eye(levels) - matrix, earned)
