"""Discrete time, with steps that depend on the surplus."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._distributions.penalty import Penalty, finite_penalty
from .._lattice.jumps import Table
from .._lattice.lattice import Lattice, Outlook, check_size
from .._types import Floats
from .model import PeriodicModel
from .steps import Steps

_MOST_LEVELS = 500_000
_LOOK_AHEAD = 2000


@dataclass(frozen=True)
class SkipFreeChain(PeriodicModel):
    """An integer surplus whose steps, +1 or less, depend on its level.

    `solve` must know that waiting gains nothing above its grid. It checks that at each of the
    next 2,000 levels, and at 200 more spread up to ``2 / (1 - v)``, past which no chain with a
    penalty of 0 or more gains.
    It assumes that the mean step between those 200 is no better than at them.

    Parameters
    ----------
    steps : callable
        Takes a surplus, an int from 0 up, and returns ``{change: probability}``.
    discount_factor : float
        The value today of 1 paid a period later.

    Examples
    --------
    >>> import dpopt as dp
    >>> def steps(u):
    ...     return {1: 0.7, -1: 0.3} if u >= 3 else {1: 0.6, -1: 0.4}
    >>> dp.solve(dp.SkipFreeChain(steps, discount_factor=0.99)).bands
    ((0, 8),)
    """

    steps: Callable[[int], Mapping[int, float]]
    _: KW_ONLY
    discount_factor: float

    _is_homogeneous = False

    def __post_init__(self) -> None:
        if not callable(self.steps):
            raise TypeError(
                "steps must be a function of the surplus; for one law at every level use "
                "CompoundBinomial"
            )
        vars(self)["discount_factor"] = checks.discount_factor(self.discount_factor)
        self._steps_from(0)

    @property
    def _scale(self) -> float:
        return 32.0

    @cached_property
    def _known(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    def _steps_from(self, level: int) -> tuple[Floats, Floats]:
        if level not in self._known:
            steps = Steps.of(f"steps({level})", self.steps(level), skip_free=True)
            self._known[level] = steps.arrays()
        return self._known[level]

    def _lattice(self, step: float, size: int, penalty: Penalty) -> Lattice:
        check_size(size, _MOST_LEVELS)
        rows = [self._steps_from(level) for level in range(size)]
        levels = np.repeat(np.arange(size), [changes.size for changes, _ in rows])
        changes, masses = map(np.concatenate, zip(*rows, strict=True))
        falls = (changes < 0) & (masses > 0)
        table = Table(size, levels[falls], -changes[falls].astype(np.int64), masses[falls])
        deficits = (table.falls - table.levels).astype(float)
        amounts = np.zeros(deficits.size)
        if (deficits > 0).any():
            amounts[deficits > 0] = finite_penalty(penalty(deficits[deficits > 0]))
        far, reward = self._outlook(size, penalty)
        return Lattice(
            step,
            size,
            up=np.bincount(levels, masses * (changes == 1)).astype(float)[None],
            down=np.zeros((1, 1)),
            discount=np.array([[self._interest]]),
            cost=table.by_level(amounts)[None],
            jumps=(table,),
            injects=penalty.injects,
            reward=reward,
            periodic=True,
            far=far,
        )

    def _outlook(self, size: int, penalty: Penalty) -> tuple[Outlook, float]:
        """What lies above the grid, and the most that ruin from there pays."""
        end = max(2 / (1 - self.discount_factor), size)
        if penalty.constant is None:  # It may reward a long fall that only just ruins.
            end = max(end, -self._steps_from(size)[0].min())
        near = np.arange(size, min(size + _LOOK_AHEAD, end) + 1)
        levels = np.union1d(near, np.geomspace(size, end, 200).round())
        drift, ruin = np.empty((2, 1, levels.size))
        deficits = []
        for i, level in enumerate(levels):
            changes, masses = self._steps_from(int(level))
            drift[0, i] = masses @ np.maximum(changes, -level)
            ruin[0, i] = masses @ (changes < -level)
            deficits += (-level - changes[changes < -level]).tolist()
        reward = max(-float(penalty(np.array(deficits)).min()), 0.0) if deficits else 0.0
        return Outlook(levels, drift, ruin), reward
