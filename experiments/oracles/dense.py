"""Discrete time, with dense matrices. The optimum solves

    V(u) = max over the allowed y of  earned(u, y) + v E V(y + step),

where a move from u down to y is a dividend, and a move up is an injection. Below 0, V(-x) is the
best allowed of -penalty(x) and of V(z) - injection_cost * (x + z) - injection_fixed_cost, z >= 0.
The keywords are the fields of `Terms`.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .terms import RUIN, Terms

Steps = Mapping[int, float] | Callable[[int], Mapping[int, float]]

# A switch of action must gain more than round-off, or ties would cycle.
ROUND_OFF = 1e-13


class Moves(NamedTuple):
    """The chances, or the rates, of the moves from each level."""

    #: To each level. What passes the top ends there.
    inside: np.ndarray
    #: To the deficits 1, 2, ...
    short: np.ndarray
    #: The mean number of levels by which the top is passed.
    excess: np.ndarray

    def settled(self, targets: np.ndarray, earned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the mean earnings, if each deficit leads to its target and earns so."""
        matrix = self.inside.copy()
        for target in set(targets) & set(range(len(matrix))):
            matrix[:, target] += self.short[:, targets == target].sum(axis=1)
        return matrix, self.short @ earned


class Policy(NamedTuple):
    values: np.ndarray
    #: The surplus after the dividend or the injection, for each level.
    kept: np.ndarray
    #: The level to which the deficits 1, 2, ... are rescued, or `RUIN`.
    rescued: np.ndarray


def moves_of(steps: Steps, levels: int) -> Moves:
    laws = [steps(u) if callable(steps) else steps for u in range(levels)]
    depth = max(0, *(-u - min(law, default=0) for u, law in enumerate(laws)))
    moves = Moves(np.zeros((levels, levels)), np.zeros((levels, depth)), np.zeros(levels))
    for u, law in enumerate(laws):
        ends, chances = u + np.fromiter(law, int), np.fromiter(law.values(), float)
        alive = ends >= 0
        np.add.at(moves.inside[u], np.minimum(ends[alive], levels - 1), chances[alive])
        moves.short[u, -ends[~alive] - 1] = chances[~alive]
        moves.excess[u] = chances @ np.maximum(ends - levels + 1, 0)
    return moves


def chosen(table: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return table[np.arange(len(columns)), columns]


def improve(choices: np.ndarray, options: np.ndarray, size: float) -> bool:
    """Switch each choice that another option beats, and say if there was one."""
    better = options.max(axis=1) > chosen(options, choices) + ROUND_OFF * size
    choices[better] = options.argmax(axis=1)[better]
    return bool(better.any())


def one_step(
    steps: Steps,
    levels: int,
    slope: float = 1.0,
    rescue: Callable[[int], int | None] | None = None,
    **keywords: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of a step, and what it earns. Above the top a level is worth `slope`.

    ``rescue(deficit)`` is the level to which a deficit is rescued, or None for ruin. By default
    it is 0 if there is an `injection_cost`.
    """
    terms, moves = Terms(**keywords), moves_of(steps, levels)
    deficits = range(1, moves.short.shape[1] + 1)
    wanted = [rescue(x) if rescue else 0 if terms.injection_cost else None for x in deficits]
    targets = np.array([RUIN if level is None else level for level in wanted], int)
    earned = chosen(terms.rescues(len(deficits), levels), targets)
    if not np.isfinite(earned).all():
        raise ValueError("the terms do not allow this rescue")
    matrix, at_deficits = moves.settled(targets, earned)
    return matrix, at_deficits + slope * moves.excess


def value_of(
    steps: Steps,
    v: float,
    kept: np.ndarray,
    fixed_cost: float = 0.0,
    *,
    slope: float = 1.0,
    rescue: Callable[[int], int | None] | None = None,
    **keywords: Any,
) -> np.ndarray:
    """The value of the policy that turns surplus u into ``kept[u]``, and rescues as `one_step`."""
    levels = len(kept)
    matrix, earned = one_step(steps, levels, slope, rescue, **keywords)
    transfers = Terms(fixed_cost=fixed_cost, **keywords).transfers(levels)
    reward = chosen(transfers, kept) + v * earned[kept]
    return np.linalg.solve(np.eye(levels) - v * matrix[kept], reward)


def best_policy(steps: Steps, v: float, levels: int, **keywords: Any) -> Policy:
    """Howard's policy iteration over every transfer, on the first `levels` levels."""
    terms, moves = Terms(**keywords), moves_of(steps, levels)
    if terms.decision_rate:
        raise ValueError("a decision_rate needs continuous time")
    transfers = terms.allowed(levels, terms.max_rate or math.inf, terms.may_raise)
    rescues = terms.rescues(moves.short.shape[1], levels)
    # Far up, one more unit is paid at once, or under a cap hardly ever.
    beyond = moves.excess * terms.at_once
    kept, rescued = np.arange(levels), rescues.argmax(axis=1)
    while True:
        matrix, earned = moves.settled(rescued, chosen(rescues, rescued))
        earned += beyond
        reward = chosen(transfers, kept) + v * earned[kept]
        values = np.linalg.solve(np.eye(levels) - v * matrix[kept], reward)
        size = np.abs(values).max()
        switched = [
            improve(kept, transfers + v * (matrix @ values + earned), size),
            improve(rescued, rescues + np.append(values, 0.0), size),
        ]
        if not any(switched):
            return Policy(values, kept, np.where(rescued < levels, rescued, RUIN))


def optimum(
    steps: Steps,
    v: float,
    levels: int,
    max_rate: int | None = None,
    fixed_cost: float = 0.0,
    **keywords: Any,
) -> np.ndarray:
    """The values of `best_policy`."""
    return best_policy(
        steps, v, levels, max_rate=max_rate, fixed_cost=fixed_cost, **keywords
    ).values


def ruin_probability(steps: Steps, levels: int) -> np.ndarray:
    """The probability of ruin before the surplus reaches the last of `levels` levels."""
    matrix, earned = one_step(steps, levels, penalty=-1.0, slope=0.0)
    matrix[-1], earned[-1] = 0, 0
    return np.linalg.solve(np.eye(levels) - matrix, earned)
