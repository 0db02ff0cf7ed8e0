"""Where a value breaks.

V jumps at 0. If a result has an atom, W then jumps at the surplus from which that result lands on
0, and so does V if it waits there; and so on, ever more faintly. Kinks pass on in the same way.
Halving would take dozens of cells to close in on each, so their places are worked out.
"""

import numpy as np

from .._models.years import Year
from .._numerics.piecewise import NO_HINTS, Hints, Piecewise, blur
from .._types import Floats, Mask
from .setting import Setting

#: The most pairs of a break and an atom at a time, and the most hints and generations in all.
_MOST_PAIRS, _MOST_HINTS, _MOST_GENERATIONS = 50_000, 20_000, 400
#: A jump of the density turns a jump into a kink, which counts as this share of one.
_KINK = 0.1


def breaks_of(curve: Piecewise, unit: float, least: float) -> Hints:
    sizes = curve.breaks(unit)
    return Hints(curve.knots[1:-1][sizes > least], sizes[sizes > least])


def one_period_before(breaks: Hints, year: Year, least: float) -> Hints:
    """Where W breaks, by more than `least`, in no order."""
    atoms = Hints(year.table.atoms.points, year.table.atoms.masses)
    kinks = Hints(year.table.breaks.places, _KINK * year.table.breaks.sizes)
    return _joined([_paired(breaks, each, year, least) for each in (atoms, kinks)])


def foreseen(setting: Setting, curve: Piecewise, least: float) -> Hints:
    """All breaks that those of `curve` lead to under the rule of `setting`."""
    years, rule, inset = setting.years, setting.rule, setting.inset
    if not years.course.is_steps:
        return NO_HINTS
    keys = np.unique(years.course.options).tolist()
    found, new = [NO_HINTS], breaks_of(curve, setting.unit, least)
    seen = _rounded(new.places, inset)
    for generation in range(_MOST_GENERATIONS):
        if new.places.size == 0 or seen.size > _MOST_HINTS:
            break
        parts = []
        for key in keys:
            year = years.option(key)
            if generation:
                kept = _paired(new, Hints(year.table.atoms.points, year.table.atoms.masses), year, least)
            else:
                kept = one_period_before(new, year, least)
            kept = _where(kept, years.course(kept.places + inset) == key)
            for paid in (0.0, rule.rate)[: 1 + (0 < rule.rate < np.inf)]:
                u = kept.places + paid
                is_own = setting.transfers(u + blur(u, inset)).paid == paid
                parts.append(_where(Hints(u, kept.sizes), is_own & (u < curve.knots[-1])))
        new = ordered(_joined(parts), inset)
        new = _where(new, ~np.isin(_rounded(new.places, inset), seen))
        seen = np.append(seen, _rounded(new.places, inset))
        found.append(new)
    return ordered(_joined(found), inset)


def ordered(hints: Hints, inset: float) -> Hints:
    """Ascending. Those that are the same but for round-off add up."""
    order = np.argsort(hints.places)
    places = hints.places[order]
    is_first = np.diff(places, prepend=-np.inf) > blur(places, inset) / 4
    sizes = np.bincount(np.cumsum(is_first) - 1, hints.sizes[order]).astype(float)
    return Hints(places[is_first], sizes)


def _paired(breaks: Hints, losses: Hints, year: Year, least: float) -> Hints:
    """The surpluses from 0 up from which one of the `losses` lands on one of the `breaks`."""
    order = np.argsort(-losses.sizes)
    while True:
        counts = np.searchsorted(-losses.sizes[order], -least / breaks.sizes)
        if counts.sum() <= _MOST_PAIRS:
            break
        least *= 4
    first = np.repeat(np.arange(counts.size), counts)
    second = order[np.arange(first.size) - (np.cumsum(counts) - counts)[first]]
    kept = (breaks.places[first] + (losses.places[second] - year.premium)) / year.growth
    sizes = year.discount_factor * breaks.sizes[first] * losses.sizes[second]
    return _where(Hints(kept, sizes), kept > 0)


def _rounded(places: Floats, inset: float) -> Floats:
    return (places / (4 * inset)).round()


def _where(hints: Hints, is_kept: Mask) -> Hints:
    return Hints(hints.places[is_kept], hints.sizes[is_kept])


def _joined(parts: list[Hints]) -> Hints:
    return Hints(*map(np.concatenate, zip(*parts, strict=True)))
