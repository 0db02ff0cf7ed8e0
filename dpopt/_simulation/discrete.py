"""Paths in discrete time, which are exact."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._distributions.penalty import Penalty
from .._models.model import PeriodicModel
from .._numerics.jit import kernel
from .._strategies import Rule
from .._types import Floats, Ints
from .batch import ACTIVE, DISCOUNT, PATH, SURPLUS, TIME, TRACED, TURNS, Batch


class _Setup(NamedTuple):
    #: The changes from level k and their cumulative law are at ``starts[k]:starts[k + 1]``.
    starts: Ints
    changes: Floats
    cumulative: Floats
    same_at_all_levels: bool
    #: The dividend at the first levels. Above, it grows by `growth` a level.
    paid: Floats
    growth: float
    step: float
    discount_factor: float
    fixed_cost: float
    injection_cost: float
    horizon: float


class DiscretePaths:
    """The kernel and its arguments, for one model and strategy."""

    is_exact = True
    time_step = None

    def __init__(
        self, model: PeriodicModel, rule: Rule, penalty: Penalty, fixed_cost: float, horizon: float
    ) -> None:
        self.draws: list[Callable[[np.random.Generator, int], Floats]] = []
        self._model, self._lock = model, threading.Lock()
        step = model._step
        rule = rule.in_units(step)
        listed = int(rule.top + (rule.rate or 0)) + 2
        listed = max(listed, 0 if rule.table is None else rule.table.size)
        self._setup = _Setup(
            *self._tables(1 if model._is_homogeneous else listed),
            model._is_homogeneous,
            rule.dividend(np.arange(listed, dtype=float), periodic=True),
            float(rule.rate is None),
            step,
            model.discount_factor,
            fixed_cost,
            penalty.injection_cost or 0.0,
            horizon,
        )

    def advance(self, batch: Batch, u: float, rng: np.random.Generator) -> None:
        missing = _advance(self._setup, batch, u, rng)
        with self._lock:
            if missing >= self._setup.starts.size - 1:
                starts, changes, law = self._tables(2 * missing)
                self._setup = self._setup._replace(starts=starts, changes=changes, cumulative=law)

    def _tables(self, levels: int) -> tuple[Ints, Floats, Floats]:
        rows = [self._model._steps_from(level) for level in range(levels)]
        starts = np.cumsum([0] + [changes.size for changes, _ in rows])
        cumulative = np.concatenate([np.cumsum(masses) for _, masses in rows])
        return starts, np.concatenate([changes for changes, _ in rows]), cumulative


@kernel
def _advance(setup: _Setup, batch: Batch, u: float, rng: np.random.Generator) -> int:
    """Follow paths for a while. Returns a level whose steps are not in the table, or -1."""
    state, trace, dividends, costs = batch.state, batch.trace, batch.dividends, batch.costs
    starts, changes, cumulative, table = setup.starts, setup.changes, setup.cumulative, setup.paid
    path, active, traced = int(state[PATH]), state[ACTIVE] > 0, int(state[TRACED])
    level, now, factor, step = state[SURPLUS], state[TIME], state[DISCOUNT], setup.step
    missing = -1
    for _ in range(TURNS):
        if not active:
            if path == dividends.size:
                break
            # A surplus between two levels starts on either, so that its mean is kept.
            level = np.floor(u / step + 1e-9)
            level += rng.random() < u / step - level - 1e-9
            now, factor, active = 0.0, 1.0, True
        listed = min(level, table.size - 1.0)
        paid = table[int(listed)] + setup.growth * (level - listed)
        row = 0 if setup.same_at_all_levels else int(level - paid)
        if row + 1 >= starts.size:
            missing = row
            break
        dividends[path] += factor * paid * step
        costs[path] += factor * setup.fixed_cost * (paid > 0)
        first, last, chance = starts[row], starts[row + 1] - 1, rng.random()
        while first < last:
            middle = (first + last) // 2
            first, last = (first, middle) if chance < cumulative[middle] else (middle + 1, last)
        before, level = level, level - paid + changes[first]
        if traced + 3 <= trace.shape[0]:
            trace[traced : traced + 2, 0], trace[traced + 2, 0] = now, now + 1
            trace[traced, 1], trace[traced + 1, 1] = before * step, (before - paid) * step
            trace[traced + 2, 1] = level * step
            traced += 3
        now, factor = now + 1, factor * setup.discount_factor
        if level < 0 and setup.injection_cost > 0:
            costs[path] -= factor * setup.injection_cost * level * step
            level = 0.0
        if level < 0:
            batch.ruin_times[path], batch.deficits[path] = now, -level * step
            batch.factors[path] = factor
        if level < 0 or now >= setup.horizon or 0 < trace.shape[0] < traced + 3:
            path, active = path + 1, False
    state[PATH], state[ACTIVE], state[TRACED] = path, active, traced
    state[SURPLUS], state[TIME], state[DISCOUNT] = level, now, factor
    return missing
