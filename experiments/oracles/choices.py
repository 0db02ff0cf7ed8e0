"""Choices in discrete time, with dense matrices. The optimum solves

    V(u) = max over the allowed y and the options a of  earned(u, y) + v(a) E V(y + step(a)).

An option is a row of weights, one for each of a few `laws`: the chance that the step has that law,
times the option's discount factor. So a family of mixtures is a long menu, at little cost.
Transfers, deficits and keywords are as in `dense`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .dense import Steps, chosen, improve, moves_of, one_step
from .terms import Terms


def _values(
    matrices: np.ndarray, earned: np.ndarray, weights: np.ndarray, kept: np.ndarray, paid: Any
) -> np.ndarray:
    """From the level u the company gets ``paid[u]``, keeps ``kept[u]`` and runs ``weights[u]``."""
    matrix = np.einsum("ul,luy->uy", weights, matrices[:, kept])
    reward = paid + np.einsum("ul,lu->u", weights, earned[:, kept])
    return np.linalg.solve(np.eye(len(kept)) - matrix, reward)


def value_of(
    laws: Sequence[Steps],
    weights: np.ndarray,
    kept: np.ndarray,
    rescue: Callable[[int], int | None] | None = None,
    **keywords: Any,
) -> np.ndarray:
    """The value of turning surplus u into ``kept[u]``, and then running ``weights[u]``."""
    terms, levels = Terms(**keywords), len(kept)
    steps = [one_step(law, levels, float(terms.at_once), rescue, **keywords) for law in laws]
    matrices, earned = map(np.array, zip(*steps, strict=True))
    return _values(matrices, earned, weights, kept, chosen(terms.transfers(levels), kept))


def optimum(laws: Sequence[Steps], options: np.ndarray, levels: int, **keywords: Any) -> np.ndarray:
    """Howard's policy iteration over every option and transfer, on the first `levels` levels."""
    terms, moves = Terms(**keywords), [moves_of(law, levels) for law in laws]
    depth = max(each.short.shape[1] for each in moves)
    moves = [
        each._replace(short=np.pad(each.short, [(0, 0), (0, depth - each.short.shape[1])]))
        for each in moves
    ]
    transfers = terms.allowed(levels, terms.max_rate or math.inf, terms.may_raise)
    rescues = terms.rescues(depth, levels)
    beyond = np.array([each.excess for each in moves]) * terms.at_once
    kept, run, rescued = np.arange(levels), np.zeros(levels, int), rescues.argmax(axis=1)
    while True:
        steps = [each.settled(rescued, chosen(rescues, rescued)) for each in moves]
        matrices, earned = map(np.array, zip(*steps, strict=True))
        earned += beyond
        values = _values(matrices, earned, options[run[kept]], kept, chosen(transfers, kept))
        running, size = (options @ (matrices @ values + earned)).T, np.abs(values).max()
        switched = [
            improve(run, running, size),
            improve(kept, transfers + chosen(running, run), size),
            improve(rescued, rescues + np.append(values, 0.0), size),
        ]
        if not any(switched):
            return values
