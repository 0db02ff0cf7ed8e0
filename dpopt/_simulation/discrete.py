"""Paths in discrete time, which are exact."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._models.process import Periods
from .._numerics.jit import inline_kernel, kernel
from .._rules import Rule
from .._terms import Terms
from .._types import Floats, Ints
from .batch import ACTIVE, DISCOUNT, PATH, SURPLUS, TIME, TRACED, TURNS, TURNS_DONE, Batch
from .moves import search

#: Steps that depend on the level are listed for each level up to the highest that is reached.
_MOST_LEVELS = 2_000_000
#: A path that has climbed this many levels, with no top to hold it, is expected to keep its pace.
_CLIMB = 16_000
#: The levels whose dividends are looked up, which is quicker than finding their band.
_LISTED = 4096


class _Setup(NamedTuple):
    #: The changes from level k and their cumulative law are at ``starts[k]:starts[k + 1]``.
    starts: Ints
    changes: Floats
    cumulative: Floats
    same_at_all_levels: bool
    #: The rule in levels. Its rate is -1 for lump sums. The table has the first levels' dividends.
    lows: Floats
    highs: Floats
    targets: Floats
    rate: float
    table: Floats
    step: float
    discount_factor: float
    fee: float
    capital_price: float
    horizon: float


class DiscretePaths:
    """The kernel and its arguments, for one model and strategy."""

    is_exact = True
    time_step = None

    def __init__(self, model: Periods, rule: Rule, terms: Terms, horizon: float) -> None:
        self.draws: list[Callable[[np.random.Generator, int], Floats]] = []
        self._model, self._lock = model, threading.Lock()
        self.horizon, step = horizon, model.step
        rule = rule.in_units(step)
        listed = max(_LISTED, 0 if rule.table is None else rule.table.size)
        self._setup = _Setup(
            *self._tables(1),
            model.is_homogeneous,
            rule.lows,
            rule.highs,
            rule.targets,
            -1.0 if rule.at_once else float(rule.rate),
            rule.dividend(np.arange(listed, dtype=float)),
            step,
            model.discount_factor,
            terms.dividends.fee,
            terms.capital.price if terms.capital else 0.0,
            horizon,
        )

    def advance(self, batch: Batch, u: float, rng: np.random.Generator) -> None:
        missing = _advance(self._setup, batch, u, rng)
        highest, climbed = float(missing), missing - u / self._setup.step
        if climbed > _CLIMB and not missing <= self._setup.highs[-1] < _MOST_LEVELS:
            highest += climbed * (self.horizon / max(float(batch.state[TIME]), 1) - 1)
        if missing >= 0 and highest >= _MOST_LEVELS:
            raise ValueError(
                f"paths would pass level {_MOST_LEVELS:,}, the limit for steps that depend on the "
                "level; lower u or horizon, or use a larger unit of money"
            )
        with self._lock:
            if missing >= self._setup.starts.size - 1:
                starts, changes, law = self._tables(min(2 * missing, _MOST_LEVELS))
                self._setup = self._setup._replace(starts=starts, changes=changes, cumulative=law)

    def _tables(self, levels: int) -> tuple[Ints, Floats, Floats]:
        rows = [self._model.steps_from(level) for level in range(levels)]
        starts = np.cumsum([0] + [changes.size for changes, _ in rows])
        cumulative = np.concatenate([np.cumsum(masses) for _, masses in rows])
        return starts, np.concatenate([changes for changes, _ in rows]), cumulative


@inline_kernel
def _split(
    level: float, lows: Floats, highs: Floats, targets: Floats, rate: float
) -> tuple[float, float]:
    """The levels that are paid and kept. Neither is found from the other, which may be huge."""
    band = search(lows, 0, lows.size - 1, level)
    if level <= highs[band]:
        return 0.0, level
    if rate < 0:
        return level - targets[band], targets[band]
    return min(level - highs[band], rate), max(highs[band], level - rate)


@kernel
def _advance(setup: _Setup, batch: Batch, u: float, rng: np.random.Generator) -> int:
    """Follow paths for a while. Returns a level whose steps are not in the table, or -1."""
    state, trace, dividends, costs = batch.state, batch.trace, batch.dividends, batch.costs
    starts, changes, cumulative, table = setup.starts, setup.changes, setup.cumulative, setup.table
    lows, highs, targets = setup.lows, setup.highs, setup.targets
    path, active, traced = int(state[PATH]), state[ACTIVE] > 0, int(state[TRACED])
    level, now, factor, step = state[SURPLUS], state[TIME], state[DISCOUNT], setup.step
    missing, turns = -1, 0
    while turns < TURNS and path < dividends.size:
        turns += 1
        if not active:
            # A surplus between two levels starts on either, so that its mean is kept.
            level = np.floor(u / step + 1e-9)
            level += rng.random() < u / step - level - 1e-9
            now, factor, active = 0.0, 1.0, True
        if level < table.size:
            paid = table[int(level)]
            kept = level - paid
        else:
            paid, kept = _split(level, lows, highs, targets, setup.rate)
        row = 0 if setup.same_at_all_levels else int(min(kept, _MOST_LEVELS))
        if row + 1 >= starts.size:
            missing = row
            break
        dividends[path] += factor * paid * step
        costs[path] += factor * setup.fee * (paid > 0)
        first, last, chance = starts[row], starts[row + 1] - 1, rng.random()
        while first < last:
            middle = (first + last) // 2
            first, last = (first, middle) if chance < cumulative[middle] else (middle + 1, last)
        before, level = level, kept + changes[first]
        if traced + 3 <= trace.shape[0]:
            trace[traced : traced + 2, 0], trace[traced + 2, 0] = now, now + 1
            trace[traced, 1], trace[traced + 1, 1] = before * step, kept * step
            trace[traced + 2, 1] = level * step
            traced += 3
        now, factor = now + 1, factor * setup.discount_factor
        if level < 0 and setup.capital_price > 0:
            costs[path] -= factor * setup.capital_price * level * step
            level = 0.0
        if level < 0:
            batch.ruin_times[path], batch.deficits[path] = now, -level * step
            batch.factors[path] = factor
        if level < 0 or now >= setup.horizon or 0 < trace.shape[0] < traced + 3:
            path, active = path + 1, False
    state[PATH], state[ACTIVE], state[TRACED] = path, active, traced
    state[SURPLUS], state[TIME], state[DISCOUNT] = level, now, factor
    state[TURNS_DONE] += turns
    return missing
