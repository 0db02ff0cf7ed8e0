"""Capital from the owners, at a price k for each unit and a fee K, as a solver needs it.

    V(u) >= V(y) - k (y - u) - K    for y >= max(u, 0)

Below 0 that is a *rescue*, and the lattice holds it. All rescues share the best target, and are
worth ``R - k D`` for a deficit D, where ``R = max of V(y) - k y - K``. From 0 up it is a *top-up*,
which gains only where the surplus moves better higher up; `Iterate.lifts` holds those.
"""

from dataclasses import replace

import numpy as np

from .._lattice.cover import worth_covering
from .._lattice.lattice import Lattice
from .._lattice.rescues import rescued
from .._rescues import EVERY_DEFICIT, Raise, Raises
from .._rules import ON_LEVEL, Rule, Rules
from .._types import Floats, Ints
from .control import Control, Iterate, Policy, runs
from .linear import Equations

#: The depth of a rescue is kept if it changes by less than this share. The loss is its square.
_SETTLED = 1e-7


def first_rescues(lattice: Lattice, rules: Rules | None) -> Lattice:
    """The lattice with rescues to start from: those of `rules`, with their targets on levels."""
    capital, surplus = lattice.terms.capital, lattice.grid.surplus
    if capital is None:
        return lattice
    given = [rule.rescues for rule in rules or ()] or [()] * lattice.phases

    def on_level(each: Raise) -> Raise:
        level = np.round(lattice.grid.position(np.array(each.target)))
        least = bool(capital.fee) and lattice.floor is not None
        return each._replace(target=float(surplus(np.clip(level, least, lattice.n_levels - 2))))

    least = () if capital.is_optional and not lattice.must_rescue else EVERY_DEFICIT
    return rescued(lattice, [tuple(map(on_level, own or least)) for own in given])


def lifts_of(lattice: Lattice, rules: Rules | None) -> Floats | None:
    """The levels that the top-ups of `rules` raise in each state."""
    if not any(rule.top_ups for rule in rules or ()):
        return None
    lifts, levels = np.zeros(lattice.shape), np.arange(lattice.n_levels)
    for phase, rule in enumerate(rules or ()):
        for low, high, target in rule.top_ups:
            end = min(float(lattice.grid.position(np.array(target))), levels[-1] - 1)
            end = round(end) if abs(end - round(end)) < ON_LEVEL else end
            inside = slice(lattice.level_from(low), lattice.level_from(high))
            lifts[phase, inside] = (end - levels[inside]).clip(0)
    return lifts


def equations_with(
    control: Control, lattice: Lattice, policy: Floats, lifts: Floats | None
) -> Equations:
    """The equations of `policy`, in which the states with `lifts` raise capital instead."""
    capital = lattice.terms.capital
    if lifts is None or capital is None:
        return control.equations(lattice, policy)
    equations, raises = control.equations(lattice, policy * (lifts == 0)), lifts > 0
    # A state with the target of the one above is worth one level less: a banded equation.
    follows = np.zeros(raises.shape, dtype=bool)
    follows[:, :-1] = raises[:, 1:] & (lifts[:, :-1] == lifts[:, 1:] + 1)
    lifts = np.where(follows, 1, lifts)
    cost = capital.cost(-lattice.paid(-lifts)) - capital.fee * follows
    return replace(
        equations,
        drop=np.where(raises, -lifts, equations.drop),
        weight=np.where(raises, 0.0, equations.weight),
        cash=np.where(raises, -cost, equations.cash),
    )


def better_rescues(now: Iterate, noise: float) -> Lattice:
    """The lattice with the rescues that are best under the value of `now`."""
    lattice, capital = now.lattice, now.lattice.terms.capital
    if capital is None or not (capital.is_optional or capital.fee):
        return lattice
    old = [lattice.rescues_in(phase) for phase in range(lattice.phases)]
    new = [_best_rescues(now, phase, noise) for phase in range(lattice.phases)]
    return lattice if all(map(_is_same, old, new)) else rescued(lattice, new)


def _best_rescues(now: Iterate, phase: int, noise: float) -> Raises:
    lattice, plain, terms = now.lattice, now.lattice.plain or now.lattice, now.lattice.terms
    assert terms.capital is not None
    worth, target, creeps = now.increments[phase, 0], 0.0, phase in (plain.floor or ())
    if terms.capital.fee:
        net = _net_of_capital(now)[phase]
        level = creeps + int(net[int(creeps) : -1].argmax())
        for old in lattice.rescues_in(phase)[:1]:
            kept = lattice.level_from(old.target)
            level = kept if net[kept] >= net[level] - noise else level
        worth, target = worth + net[level] - terms.capital.fee, float(lattice.surplus[level])
    elif phase in (lattice.floor or ()):  # If reflection gains on ruin, it starts as a tiny rescue.
        pushed = lattice.down[phase, 0] * terms.capital.price * np.ravel(lattice.grid.behind)[0]
        worth = -terms.penalty.at_zero
        if now.wait_gain[phase, 0] > pushed * (1 + ON_LEVEL):
            worth += _SETTLED * (abs(worth) + lattice.step)
    return worth_covering(plain, terms, phase, float(worth), target)


def _is_same(old: Raises, new: Raises) -> bool:
    return len(old) == len(new) and np.allclose(old, new, rtol=_SETTLED, atol=0.0)


def _net_of_capital(now: Iterate, added: Floats | float = 0.0) -> Floats:
    """``V(y) - V(0) - k y``, if so much is `added` to V."""
    assert now.lattice.terms.capital is not None
    excess = now.increments - now.lattice.terms.capital.price * now.lattice.grid.behind
    excess[:, 0] = 0.0
    return excess.cumsum(axis=1) + added


def _best_lifts(now: Iterate, added: Floats | float = 0.0) -> tuple[Floats, Ints]:
    """What the best top-up from each state adds to its value, and its levels."""
    lattice, capital, net = now.lattice, now.lattice.terms.capital, _net_of_capital(now, added)
    assert capital is not None
    levels, above = np.arange(lattice.n_levels), np.full(lattice.shape, -np.inf)
    above[:, :-2] = net[:, 1:-1]  # The top level is no target.
    best = np.maximum.accumulate(above[:, ::-1], axis=1)[:, ::-1]
    ends = np.minimum.accumulate(np.where(above == best, levels + 1, levels.size)[:, ::-1], axis=1)
    gains = best - (net - added) - capital.fee
    if capital.fee:  # There, a surplus that creeps to 0 has its rescue.
        gains[list((lattice.plain or lattice).floor or ()), 0] = -np.inf
    return gains, ends[:, ::-1] - levels


def tops_up(lattice: Lattice) -> bool:
    return lattice.terms.capital is not None and lattice.terms.capital.tops_up


def better_lifts(now: Iterate, others: Equations, noise: Floats) -> Policy | None:
    """The top-ups that gain more than `noise`, and those that the `others` actions do not beat."""
    staying = others.residual(now.increments) / (others.weight * others.lattice.paces).clip(1)
    gains, best = _best_lifts(now)
    kept = 0 if now.lifts is None else now.lifts * (staying <= noise)
    lifts = np.where(gains > np.maximum(noise, staying), best, kept)
    return lifts if lifts.any() else None


def retreated(old: Policy, new: Policy, length: int) -> Policy:
    """The lifts `new`, less up to `length` more states wherever a top-up's end has retreated."""
    freed, further = (old > 0) & (new == 0), new.copy()
    for phase, row in enumerate(new > 0):
        for first, last in zip(*runs(row), strict=True):
            most = min(length, (last - first) // 3)
            further[phase, first : first + most * (first > 0 and freed[phase, first - 1])] = 0
            further[phase, last + 1 - most * freed[phase, last + 1] : last + 1] = 0
    return further


def with_best_rescues(now: Iterate, control: Control) -> Iterate:
    lattice = better_rescues(now, 0.0)
    if lattice is now.lattice:
        return now
    wait_gain = lattice.wait_gain(now.increments, control.slope(lattice))
    return replace(now, lattice=lattice, wait_gain=wait_gain)


def defect(now: Iterate, control: Control) -> Floats:
    """What one Bellman step adds to the value, over all that the terms allow."""
    found = control.defect(with_best_rescues(now, control))
    return np.maximum(found, _best_lifts(now, found)[0]) if tops_up(now.lattice) else found


def greedy(now: Iterate, control: Control, noise: float) -> Iterate:
    """`now` with the actions that the Bellman step takes. On a tie, it pays and raises nothing."""
    policy = control.greedy(now, noise)
    if not tops_up(now.lattice):
        return replace(now, policy=policy)
    gains, best = _best_lifts(now)
    lifts = best * (gains > control.defect(now) + noise)
    return replace(now, policy=policy * (lifts == 0), lifts=lifts if lifts.any() else None)


def with_raises(rule: Rule, now: Iterate, phase: int) -> Rule:
    """`rule` with the capital that `now` raises in one phase."""
    lattice, top_ups = now.lattice, list[Raise]()
    if now.lifts is not None:
        surplus, levels = lattice.surplus, np.arange(lattice.n_levels)
        # Without a fee, all levels on the way are as good a target as the last.
        staying = np.where(now.lifts[phase] == 0, levels, levels.size)
        ends = np.minimum.accumulate(staying[::-1])[::-1][(levels + now.lifts[phase]).astype(int)]
        for end in np.unique(ends[ends > levels]):
            for first, last in zip(*runs((ends == end) & (ends > levels)), strict=True):
                top_ups.append(Raise(*map(float, surplus[[first, last + 1, end]])))
    return replace(rule, top_ups=tuple(sorted(top_ups))).with_rescues(lattice.rescues_in(phase))
