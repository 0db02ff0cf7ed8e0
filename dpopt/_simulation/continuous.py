"""Paths in continuous time.

A path goes through the table of `cells` by `moves`. Events are proposed at a rate that holds as
far as a move can go, and then thinned. Without diffusion nothing else is approximate. With it, the
bias comes from a pull that changes within a step, and from spreading a step's dividends evenly.
"""

import math
from typing import NamedTuple

import numpy as np

from .._models.dynamics import Dynamics
from .._numerics.jit import inline_kernel, lean_kernel
from .._rules import Rules
from .._terms import Terms
from .._types import Floats, Ints
from . import knots, stretches
from .batch import (
    ACTIVE,
    DISCOUNT,
    PATH,
    PHASE,
    SURPLUS,
    TIME,
    TRACED,
    TURNS,
    TURNS_DONE,
    Batch,
)
from .cells import Cells, lay_out
from .effort import require_digits
from .moves import diffuse, flow, search, straddle

#: The default step as a share of the time 1 / δ, with diffusion and without.
_DIFFUSING, _FLOWING = 0.01, 0.05
#: A path ends this close to the horizon, relatively: a move that straddles may only halve the rest.
_AT_HORIZON = 1e-14
#: Up to here five terms of the series of (1 - exp(-g)) / g hold 12 digits, and are quicker.
_SLIGHT = 0.01
#: The surplus of a path that has crept into ruin. It is below 0, but leaves no deficit.
_CREPT = -5e-324


class _Setup(NamedTuple):
    #: The cells of phase i are at ``firsts[i]:firsts[i + 1]``. Two columns are copied for searches.
    cells: Cells
    firsts: Ints
    starts: Floats
    ys: Floats
    #: By cell, the cumulative rates of the kinds of event.
    rates: Floats
    #: Whether every event that is proposed is a shock of the first kind.
    is_plain: bool
    discount: Floats
    start: Floats
    #: By kind of event: the cumulative law of the next phase, and the sign of its size.
    landing: Floats
    signs: Floats
    fee: float
    capital_price: float
    horizon: float


class ContinuousPaths:
    """The kernel and its arguments, for one model and strategy, and the surpluses `u`."""

    def __init__(
        self,
        dynamics: Dynamics,
        u: Floats,
        rules: Rules,
        start: Floats,
        terms: Terms,
        horizon: float,
        time_step: float | None,
    ) -> None:
        self.draws = [law.draw for law in dynamics.laws]
        self.horizon = horizon
        marks = [[dynamics.scale], dynamics.breaks[:1], *(rule.highs for rule in rules)]
        amounts = np.concatenate([u, *marks])
        nearest = float(amounts[amounts > 0].min())
        points = knots.outline(dynamics, nearest, amounts.max())
        layouts = [
            lay_out(dynamics, phase, rule, bool(terms.capital), points, nearest)
            for phase, rule in enumerate(rules)
        ]
        diffuses = any(layout.cells.sigma.any() for layout in layouts)
        default = (_DIFFUSING if diffuses else _FLOWING) / dynamics.discount.max()
        self.is_exact = not diffuses
        self.time_step = (time_step or default) if diffuses or points.size else None

        least_size = min((law.typical for law in dynamics.laws), default=np.inf)
        for rule, layout in zip(rules, layouts, strict=True):
            sigma = layout.cells.sigma[np.searchsorted(layout.cells.start, rule.highs, "right") - 1]
            spread = np.where(sigma > 0, sigma * math.sqrt(default), np.inf)
            require_digits(u, rule.highs, np.minimum(spread, least_size))

        firsts = np.cumsum([0] + [layout.cells.size for layout in layouts])
        for layout, first in zip(layouts, firsts, strict=False):
            longest = self.time_step or default
            stretches.join(layout, longest, care=min(longest / default, 1.0))
            if self.time_step is None:
                layout.cells.step = np.inf
            layout.cells.bottom += first
            layout.cells.top += first
        cells = np.concatenate([layout.cells for layout in layouts]).view(np.ndarray)
        landing = [shocks.landing for shocks in dynamics.shocks] + list(np.eye(dynamics.phases))
        self._setup = _Setup(
            cells,
            firsts,
            cells["start"].copy(),
            cells["y"].copy(),
            np.cumsum(np.concatenate([layout.rates for layout in layouts]), axis=1),
            dynamics.is_homogeneous and dynamics.phases == len(dynamics.shocks) == 1,
            dynamics.discount,
            np.cumsum(start)[None],
            np.cumsum(landing, axis=1),
            np.array([1.0 if shocks.upward else -1.0 for shocks in dynamics.shocks]),
            terms.dividends.fee,
            terms.capital.price if terms.capital else 0.0,
            horizon,
        )

    def advance(self, batch: Batch, u: float, rng: np.random.Generator) -> None:
        _advance(self._setup, batch, u, rng)


@inline_kernel
def _pick(cumulative: Floats, row: int, chance: float) -> int:
    """The first column whose entry is above `chance`; their number if there is none."""
    column = 0
    while column < cumulative.shape[1] and cumulative[row, column] <= chance:
        column += 1
    return column


@inline_kernel
def _mean_discount(exponent: float, growth: float) -> float:
    """The mean of the discount factor while its exponent grows evenly."""
    if growth > _SLIGHT:
        return -math.exp(-exponent) * math.expm1(-growth) / growth
    g = growth
    return math.exp(-exponent) * (1 - g * (1 / 2 - g * (1 / 6 - g * (1 / 24 - g * (1 / 120)))))


@inline_kernel
def _record(trace: Floats, traced: int, now: float, x: float) -> int:
    if traced < trace.shape[0]:
        trace[traced, 0], trace[traced, 1] = now, x
        traced += 1
    return traced


@lean_kernel
def _advance(setup: _Setup, batch: Batch, u: float, rng: np.random.Generator) -> None:
    """Follow paths until all are done, the sizes run out, or it is time to look for Ctrl-C."""
    cells, firsts, starts, ys, rates = (
        setup.cells,
        setup.firsts,
        setup.starts,
        setup.ys,
        setup.rates,
    )
    start, landing, signs, discounts = setup.start, setup.landing, setup.signs, setup.discount
    state, sizes, used, trace = batch.state, batch.sizes, batch.used, batch.trace
    dividends, costs = batch.dividends, batch.costs
    path, active, traced = int(state[PATH]), state[ACTIVE] > 0, int(state[TRACED])
    x, phase, now, exponent = state[SURPLUS], int(state[PHASE]), state[TIME], state[DISCOUNT]
    last_phase, end = discounts.size - 1, setup.horizon * (1 - _AT_HORIZON)
    k, turns = -1, 0  # The cell of x is k, or -1 after a jump.
    while turns < TURNS and path < dividends.size:
        turns += 1
        if not active:
            x, k, now, exponent, active = u, -1, 0.0, 0.0, True
            phase = min(_pick(start, 0, rng.random()), last_phase) if last_phase else 0
        traced = _record(trace, traced, now, x)

        # What happens at once: an injection, the end of the path, or a lump sum.
        if x < 0 and setup.capital_price > 0:
            costs[path] -= setup.capital_price * x * math.exp(-exponent)
            x = 0.0
            continue
        if x < 0 or now >= end or 0 < trace.shape[0] <= traced + 1:
            if x < 0:
                batch.ruin_times[path], batch.deficits[path] = now, -x * (x < _CREPT)
                batch.factors[path] = math.exp(-exponent)
            path, active = path + 1, False
            continue
        if k < 0:
            k = search(starts, firsts[phase], firsts[phase + 1] - 1, x)
        cell = cells[k]
        if cell.is_fatal:
            x = _CREPT
            continue
        if cell.target >= 0:
            dividends[path] += (x - cell.target) * math.exp(-exponent)
            costs[path] += setup.fee * math.exp(-exponent)
            x, k = cell.target, -1
            continue

        # A move.
        left = setup.horizon - now
        if cell.shares_start and x == cell.start:
            move = straddle(cells, ys, k, left, rng)
        elif cell.shares_last and x == cell.last:
            move = straddle(cells, ys, k + 1, left, rng)
        elif cell.sigma > 0:
            move = diffuse(cells, ys, k, x, left, rng)
        else:
            move = flow(cells, ys, k, x, left, rng)
        growth = discounts[phase] * move.time
        if move.paid > 0 or move.injected > 0:
            factor = _mean_discount(exponent, growth)
            dividends[path] += move.paid * factor
            costs[path] += setup.capital_price * move.injected * factor
        x, k, now, exponent = move.x, move.k, now + move.time, exponent + growth
        if move.proposed == 0:
            continue

        # An event: a shock, a switch of phase, creeping into ruin, or none after all.
        kind = 0 if setup.is_plain else _pick(rates, k, rng.random() * move.proposed)
        if kind == rates.shape[1]:
            continue
        k = -1
        if kind == landing.shape[0]:
            x = _CREPT
        elif last_phase:
            phase = min(_pick(landing, kind, rng.random()), last_phase)
        if kind < signs.size:
            traced = _record(trace, traced, now, x)
            x += signs[kind] * sizes[kind, used[kind]]
            used[kind] += 1
            if used[kind] == sizes.shape[1]:
                break
    state[PATH], state[ACTIVE], state[TRACED] = path, active, traced
    state[SURPLUS], state[PHASE], state[TIME], state[DISCOUNT] = x, phase, now, exponent
    state[TURNS_DONE] += turns
