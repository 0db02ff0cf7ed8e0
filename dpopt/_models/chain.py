"""Discrete time, with steps that depend on the surplus."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._distributions.penalty import Penalty, finite_penalty
from .._lattice.jumps import Table
from .._lattice.lattice import Lattice, Outlook, check_levels
from .._types import Floats
from .model import Model, process_of
from .moves import FARTHEST, Moves, landmarks
from .process import Periods

#: The most levels whose steps are read one by one; each takes a call of the user's function.
MOST_LEVELS = 2_000_000
#: Where all levels matter, so many are read one by one before runs stand for the rest.
NEAR_LEVELS = 2**14
#: Looking ahead level by level stops after about this many changes, a fraction of a second.
_LOOK_AHEAD = 2**18
#: So many levels are looked at however wide their laws are.
_LEAST_LOOK_AHEAD = 2000
#: After so many discount horizons, what happens no longer shows in a value.
_HORIZONS = 25
#: Neighbours looked at beside each far landmark, so that steps that alternate are seen.
_NEIGHBOURS = 12


@dataclass(frozen=True)
class SkipFreeChain(Model):
    """An integer surplus whose steps, +1 or less, depend on its level.

    A function cannot be read at every level. `solve` reads it as far as waiting could gain, which
    is about ``2 / (1 - v)``: at each of the next 100,000 levels or so (fewer if the laws are wide),
    and from there in short runs that include the round numbers. It assumes that the steps between
    the runs are like those in them. `ruin_probability` reads each of the first 16,000 levels, and
    runs up to 1e15.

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

    def __post_init__(self) -> None:
        if not callable(self.steps):
            raise TypeError(
                "steps must be a function of the surplus; for one law at every level use "
                "CompoundBinomial"
            )
        vars(self)["discount_factor"] = checks.discount_factor(self.discount_factor)
        process_of(self)

    def _make_process(self) -> "Chain":
        return Chain(self.steps, self.discount_factor)


class Chain(Periods):
    """The process of a `SkipFreeChain`. It remembers the steps that it has read."""

    is_homogeneous = False
    scale = 32.0

    def __init__(self, steps: Callable[[int], Mapping[int, float]], discount_factor: float) -> None:
        super().__init__(discount_factor)
        self.steps = steps
        # A function that does not work fails now, not in a solver.
        self._known = Moves.read(steps, np.arange(1), strict=True)

    def steps_from(self, level: int) -> tuple[Floats, Floats]:
        known = self._known
        if level >= known.size:  # Callers go up level by level, and reading in bulk is quicker.
            known = self.moves(2 * level, strict=False)
        if level >= known.size:
            known = self.moves(level + 1)  # Raises the function's own error.
        entries = slice(known.starts[level], known.starts[level + 1])
        descending = known.changes[entries].argsort()[::-1]
        return known.changes[entries][descending], known.masses[entries][descending]

    def moves(self, n_levels: int, strict: bool = True) -> Moves:
        """The steps at the first `n_levels` levels; unless `strict`, at those that have any."""
        if strict:
            check_levels(n_levels, MOST_LEVELS)
        n_levels = min(n_levels, MOST_LEVELS + _NEIGHBOURS)
        known = self._known
        if known.size < n_levels:
            more = Moves.read(self.steps, np.arange(known.size, n_levels), strict)
            self._known = known = known.followed_by(more)
        return known.part(0, n_levels)

    def moves_ahead(self, first: int, last: int) -> Moves:
        """The steps from level `first` to `last`: at each level for a while, and then in runs."""
        width = self.moves(first + 1, strict=False).changes.size / (first + 1)
        count = max(int(_LOOK_AHEAD / width), _LEAST_LOOK_AHEAD)
        end = min(first + count, last + 1, MOST_LEVELS + _NEIGHBOURS)
        near = self.moves(end, strict=False).part(first, end)
        if end > last or near.size < end - first:
            return near
        return near.followed_by(self._runs(end, last))

    def within_reach(self, surplus: float, is_paying: bool) -> float:
        """The levels whose steps can show in a value at `surplus`, as far as a grid can go.

        Values that look level on a shorter grid say nothing of the steps above it. A dividend of 1
        or more stops all climbing, and without one each level climbed takes a period.
        """
        climb = 0.0 if is_paying else min(_HORIZONS / self.interest, _LOOK_AHEAD / 2)
        wanted = int(min(surplus + climb, MOST_LEVELS / 2))
        defined = self.moves(2 * wanted + 1, strict=False).size if climb else 2 * wanted
        return min(wanted, defined // 2)

    @cached_property
    def far_moves(self) -> Moves:
        """The steps in runs, from the near levels up to the farthest."""
        return self._runs(NEAR_LEVELS, FARTHEST)

    def _runs(self, first: int, last: int) -> Moves:
        """The steps in short runs of levels from `first` to `last`, as far as there are any."""
        levels = np.unique(landmarks(first, last)[:, None] + np.arange(_NEIGHBOURS))
        return Moves.read(self.steps, levels, strict=False)

    def lattice(self, step: float, n_levels: int, penalty: Penalty) -> Lattice:
        moves = self.moves(n_levels)
        falls = moves.changes < 0
        lengths = np.minimum(-moves.changes[falls], n_levels).astype(np.int64)
        deficits = -moves.landings[falls]
        table = Table(n_levels, moves.rows[falls], lengths, moves.masses[falls], deficits)
        far, reward = self._outlook(n_levels, penalty)
        return Lattice(
            step,
            n_levels,
            up=moves.mean(moves.changes == 1)[None],
            down=np.zeros((1, 1)),
            discount=np.array([[self.interest]]),
            cost=moves.mean(penalties(moves, penalty))[None],
            jumps=(table,),
            reward=reward,
            in_periods=True,
            far=far,
        )

    def _outlook(self, n_levels: int, penalty: Penalty) -> tuple[Outlook, float]:
        """What lies above the grid, and the most that ruin from there pays."""
        end = max(2 / (1 - self.discount_factor), n_levels + 1)
        above = Moves.read(self.steps, np.array([n_levels]), strict=True)  # It must have steps.
        if penalty.constant is None:
            # It may reward a long fall that only just ruins.
            end = max(end, -above.changes.min(), n_levels + _LEAST_LOOK_AHEAD)
        ahead = self.moves_ahead(n_levels, int(min(end, FARTHEST)))
        reward = max(-penalties(ahead, penalty).min(), -(penalty.constant or 0.0), 0.0)
        if reward > end:  # Ruin is worth waiting for at any surplus below its reward.
            ahead = self.moves_ahead(n_levels, int(min(end + reward, FARTHEST)))
            reward = max(-penalties(ahead, penalty).min(), reward)
        landings = ahead.landings
        drift = ahead.mean(np.where(landings < 0, ahead.changes - landings, ahead.changes))
        ruin = ahead.mean(landings < 0)
        return Outlook(ahead.levels.astype(float), drift[None], ruin[None]), reward


def penalties(moves: Moves, penalty: Penalty) -> Floats:
    """What each entry of `moves` costs by leading below 0."""
    deficits = -moves.landings
    amounts = np.zeros(deficits.size)
    if (deficits > 0).any():
        amounts[deficits > 0] = finite_penalty(penalty(deficits[deficits > 0]))
    return amounts
