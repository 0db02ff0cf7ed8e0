"""A model and a strategy as one table, with a row for each cell of surplus.

The coefficients of a cell are those at its middle. Cells in which the surplus moves alike form a
stretch, and a move ends where its stretch does. Along a stretch runs the coordinate

    y = ∫ du / pace,   where the pace is sigma or, without diffusion, the size of the speed.

Without diffusion y moves by 1 in each unit of time. With it, by Itô's formula (Lamperti's
transform), ``dy = pull dt + dW`` for ``pull = speed / sigma - sigma' / 2``.
"""

from typing import Any, NamedTuple

import numpy as np

from .._models.dynamics import Dynamics
from .._rescues import on_creeping
from .._rules import Rule
from .._terms import Clock
from .._types import Floats, Mask
from . import knots, vanishing

CELL = np.dtype(
    [
        ("start", float),  # the first float of the cell
        ("last", float),  # and its last
        ("target", float),  # where a lump sum or a top-up takes the surplus; -1 if none is due
        ("paid", float),  # the rate of dividends
        ("injected", float),  # the rate of injections
        ("speed", float),  # the drift, net of both
        ("sigma", float),
        ("pace", float),
        ("pull", float),
        ("y", float),  # at the start
        ("below", float),  # in y, from the bottom of the stretch to the start
        ("above", float),  # and from the last float to the top of the stretch
        ("step", float),  # the longest move from here
        ("least_pull", float),  # the range of the pull within reach of such a move
        ("most_pull", float),
        ("bound", float),  # the highest rate of events within that reach
        ("bottom", np.int32),  # the first cell of the stretch
        ("top", np.int32),  # and its last
        ("is_fatal", bool),  # whether the surplus counts as just below 0: it is ruined or rescued
        ("reflects_up", bool),  # whether injections hold the bottom of the stretch
        ("reflects_down", bool),  # whether a barrier holds its top
        ("follows_edge", bool),  # whether the strategy or a coefficient jumps at the start
        ("shares_start", bool),  # whether the surplus comes to the start from both sides
        ("shares_last", bool),
    ],
    align=True,
)
#: An array of `CELL` whose fields are attributes, and one of its rows.
Cells = Any
Cell = Any

#: A variance below this share of the other motion is left out, which keeps y within the floats.
_FAINT = 1e-12


class Layout(NamedTuple):
    cells: Cells
    #: By cell, the rate of each shock, of a switch to each phase, and of creeping below 0.
    #: If dividends wait for decisions, a last column has the rate of those at which any is paid.
    rates: Floats


def lay_out(dynamics: Dynamics, phase: int, rule: Rule, points: Floats, nearest: float) -> Layout:
    """The cells of a phase, with their coefficients and with what the strategy does in each.

    `points` follow the coefficients, and `nearest` is the least amount above 0 that matters.
    """
    drift, sigma = dynamics.drift[phase], dynamics.sigma[phase]
    rescue, decides = on_creeping(rule.rescues), rule.clock is Clock.POISSON
    injects = rescue is not None and rescue.target == 0
    is_fatal = dynamics.creeps[phase] and not injects and not rule.after_raising(np.zeros(1))[0]
    breaks = dynamics.breaks
    if rule.at_once:  # A zero just above the top still shapes the cells below it.
        points, breaks = points[points / 2 < rule.top], breaks[breaks <= rule.top]
    paid = float(rule.dividend(np.zeros(1))[0])
    cushion = vanishing.cushion(
        drift, sigma, paid, dynamics.discount[phase], points, nearest, is_fatal
    )
    quiet = knots.zeros(sigma, points)
    zones = vanishing.zones(sigma, quiet)
    rests = {rate: _rests(dynamics, phase, rate, points) for rate in {0.0, rule.flow}}

    ends = [end for zone in zones for end in (zone.low, zone.high)]
    edges = knots.edges_of(rule, np.concatenate([breaks, ends]))
    inner = np.concatenate([points, *map(knots.closing_in, [quiet, *rests.values()])])
    if points.size:
        inner = np.append(inner[inner <= points[-1]], knots.beside(edges))
    if (rule.flow or decides) and sigma.value != 0:
        inner = np.append(inner, knots.around(np.append(rule.lows, rule.highs)))
    if cushion is not None:
        inner, edges = inner[inner > cushion.width], np.union1d(edges, [cushion.width])

    layout = _filled(dynamics, phase, rule, knots.merged(edges, inner))
    cells = layout.cells
    cells.follows_edge = np.isin(cells.start, edges)
    for zone in zones:
        inside = (zone.low <= cells.start) & (cells.start < zone.high) & (cells.target < 0)
        cells.sigma[inside] = zone.sigma
        cells.pull[inside] = cells.speed[inside] / (zone.sigma or np.inf)
    for rate, places in rests.items():
        for place in places:  # A drift that fades out never gets there, or past it.
            inside = np.abs(cells.start - place) < 2 * knots.CLOSEST * place
            cells.speed[inside & (cells.paid == rate) & (cells.sigma == 0)] = 0.0
    _at_zero(layout, cushion, is_fatal, injects)
    if decides:  # No top holds the surplus, as nothing is paid between decisions.
        layout = _with_decisions(_without_crossed_points(layout, np.zeros(cells.size, bool)), rule)
    else:
        layout = _without_crossed_points(layout, _sticky_tops(cells, rule))
        _hold_at_tops(layout.cells, rule)
    _hold_at_floors(layout.cells, rule)
    return layout


def _rests(dynamics: Dynamics, phase: int, paid: float, points: Floats) -> Floats:
    """Where the drift, net of `paid`, fades to 0 and there is no diffusion."""
    found = knots.zeros(lambda u: dynamics.drift[phase](u) - paid, points)
    found = found[~np.isin(found, dynamics.breaks)]
    return found[dynamics.sigma[phase](found) == 0] if found.size else found


def _filled(dynamics: Dynamics, phase: int, rule: Rule, starts: Floats) -> Layout:
    cells = np.zeros(starts.size, CELL).view(np.recarray)
    cells.start, cells.last = starts, np.append(np.nextafter(starts[1:], 0), np.inf)
    kept, raised = rule.after_lump(starts), rule.after_raising(starts)
    cells.target = np.select([raised > starts, kept < starts], [raised, kept], -1)
    if rule.flow:
        cells.paid = rule.dividend(starts)

    waits = cells.target < 0
    low, high = starts[waits], np.append(cells.last[:-1], starts[-1])[waits]
    middle = low + (high - low) / 2
    speed = dynamics.drift[phase](middle) - cells.paid[waits]
    before, sigma, after = dynamics.sigma[phase](np.array([low, middle, high]))
    length = np.minimum(middle, dynamics.scale)
    motion = length * (np.abs(speed) + dynamics.discount[phase] * length)
    diffuses = sigma > np.sqrt(_FAINT * motion)
    slope = (after - before) / np.where(high - low > knots.NARROWEST * high / 2, high - low, np.inf)
    cells.speed[waits], cells.sigma[waits] = speed, sigma * diffuses
    cells.pull[waits] = diffuses * (speed / np.where(diffuses, sigma, 1) - slope / 2)

    shocks = len(dynamics.shocks)
    rates = np.zeros((starts.size, shocks + dynamics.phases + 1))
    for kind, each in enumerate(dynamics.shocks):
        rates[waits, kind] = each.rates[phase](middle)
    rates[waits, shocks:-1] = dynamics.switch[phase] * (np.arange(dynamics.phases) != phase)
    return Layout(cells, rates)


def _at_zero(
    layout: Layout, cushion: vanishing.Cushion | None, is_fatal: bool, injects: bool
) -> None:
    """At 0 the surplus fails, or no more is paid than comes in and any loss is made good."""
    cells, zero = layout.cells, layout.cells[0]
    if cushion is not None:
        inside = (cells.start < cushion.width) & (cells.target < 0)
        inside[0] = cushion.injected > 0  # Otherwise the drift at 0 itself says if 0 is left.
        cells.sigma[inside], cells.pull[inside] = 0.0, 0.0
        cells.speed[inside], cells.injected[inside] = cushion.speed, cushion.injected
        layout.rates[inside, -1] = cushion.hazard
    zero.is_fatal = is_fatal
    if is_fatal:
        zero.sigma = zero.speed = 0.0
    elif zero.sigma == 0 and zero.speed < 0:
        drift = zero.speed + zero.paid
        zero.speed, zero.paid, zero.injected = 0.0, max(drift, 0), max(-drift, 0) * injects


def _hold_at_floors(cells: Cells, rule: Rule) -> None:
    """Without diffusion, capital makes good what the surplus would lose at a floor."""
    sinks = np.isin(cells.start, knots.floors_of(rule)) & (cells.sigma == 0) & (cells.speed < 0)
    cells.injected[sinks], cells.speed[sinks] = -cells.speed[sinks], 0.0


def _with_decisions(layout: Layout, rule: Rule) -> Layout:
    """A decision to pay nothing changes nothing, so it is left out."""
    cells = layout.cells
    pays = (rule.dividend(cells.start) > 0) & (cells.target < 0)
    return Layout(cells, np.column_stack([layout.rates, rule.frequency * pays]))


def _sticky_tops(cells: Cells, rule: Rule) -> Mask:
    """The tops that the surplus does not get past, as sigma is 0 at that very float."""
    is_top = np.isin(cells.start, rule.highs[rule.targets == rule.highs])
    if not rule.at_once:
        is_top &= cells.speed + cells.paid <= rule.rate
    return is_top & (cells.sigma == 0)


def _without_crossed_points(layout: Layout, sticky: Mask) -> Layout:
    """A diffusion spends no time at one point, so such a cell goes to the cell below it.

    A `sticky` point stays as it is.
    """
    cells = layout.cells
    is_point = np.append(cells.last[:-1] - cells.start[:-1] < knots.NARROWEST * cells.last[:-1], 0)
    diffuses, waits = cells.sigma > 0, cells.target < 0
    inside = is_point.astype(bool) & waits & ~sticky & np.append(False, (waits & ~sticky)[:-1])
    crossed = inside & (np.roll(diffuses & ~inside, 1) | np.roll(diffuses, -1))
    for k in np.flatnonzero(inside):  # Several points may follow each other.
        crossed[k] |= crossed[k - 1]
        if diffuses[k] and not crossed[k]:  # All the time there is spent just below it.
            cells.speed[k] = cells.speed[k - 1] + cells.paid[k - 1] - cells.paid[k]
    cells.sigma[inside & ~crossed] = 0.0
    kept = cells[~crossed]
    kept.last[:-1] = np.nextafter(kept.start[1:], 0)
    return Layout(kept, layout.rates[~crossed])


def _hold_at_tops(cells: Cells, rule: Rule) -> None:
    """Without diffusion the surplus stays at a top if the dividends can take all that comes in."""
    for high, target in zip(rule.highs, rule.targets, strict=True):
        k = np.searchsorted(cells.start, high, side="right") - 1
        cell = cells[k]
        if target < high or cell.start != cell.last or cell.sigma > 0 or cell.is_fatal:
            continue
        drift = cell.speed + cell.paid - cell.injected
        most = rule.rate
        turns_back = cells[k + 1].speed < 0 and cells[k + 1].sigma == 0
        if drift >= 0 and not cell.injected and (drift <= most or turns_back):
            cell.speed, cell.paid = 0.0, min(drift, most)
        elif drift < 0 and not cell.injected:  # Nothing comes in, so nothing is paid.
            cell.speed, cell.paid = drift, 0.0
