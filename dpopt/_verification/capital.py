"""The HJB conditions for raising capital, at the price k and the fee K.

    below 0      the rescues are the best under W
    from 0 up    W(y) - k (y - u) - K ≤ W(u) for y > u,  and LW - δW ≤ 0 where capital is raised

W must also meet each top-up without a jump, and under diffusion without a convex kink.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._lattice.cover import worth_covering
from .._lattice.lattice import Lattice
from .._problem import Problem
from .._rescues import Raise, Raises, net_penalty, on_creeping
from .._rules import Rule
from .._solvers.control import summit
from .._types import Floats
from .conditions import SHORT, Breach, Conditions
from .exposure import SLIGHT
from .residual import Residual

#: A parabola rests on surpluses that are this share of the scale apart, and a slope at 0 on the
#: second. An injection is taken to raise the third share at least, in counting how many there are.
_APART, _NEAR_ZERO, _LEAST_RAISED = 1e-4, 1e-6, 1e-3
#: Edges of top-ups are the same if they differ by this share of the amount that is raised.
_SAME = 1e-2


def best_rescues(
    problem: Problem, lattice: Lattice, rule: Rule, phase: int, u: Floats, values: Floats
) -> tuple[Raises, float]:
    """The best rescues if the ascending surpluses `u` have these `values`, and their worth from 0.

    The `lattice` has no rescues, and tells which deficits can occur.
    """
    capital, scale = problem.terms.capital, problem.model.scale
    creeps = phase in (lattice.floor or ())
    assert capital is not None
    net, target = values - capital.cost(u), 0.0
    if capital.fee:
        best = creeps + int(net[int(creeps) :].argmax())
        target, worth = float(u[best]), float(net[best])
        if problem.model.step is None and not _is_kink(problem, rule, target):
            is_apart = (np.abs(u - target) > _APART * min(scale, target / _SAME)) | (u == target)
            target = summit(u[is_apart], net[is_apart], int(is_apart[:best].sum()))
    elif creeps and not on_creeping(rule.rescues):  # Reflection wins if the slope is above k.
        beside = min(int(np.searchsorted(u, _NEAR_ZERO * scale)), u.size - 1)
        worth = max(float(net[beside] - net[0]), 0.0) - problem.terms.penalty.at_zero
    else:
        worth = float(net[0])
    rescues = worth_covering(lattice, problem.terms, phase, worth, target)
    return rule.with_rescues(rescues).rescues, worth


def _is_kink(problem: Problem, rule: Rule, u: float) -> bool:
    kinks = problem.dynamics.breaks, problem.dynamics.atoms, rule.lows, rule.highs
    return any(u in each for each in kinks)


def of_capital(phase: Conditions, lattice: Lattice, residual: Residual | None) -> Iterator[Breach]:
    """The `residual` is needed if the rule has top-ups."""
    capital = phase.exposure.problem.terms.capital
    assert capital is not None
    if capital.is_optional or capital.fee:
        yield from _of_rescues(phase, lattice)
    if capital.tops_up:
        yield from _of_raising(phase)
    for each in phase.rule.top_ups:
        assert residual is not None
        yield from _of_top_up(phase, each, residual)


def _of_rescues(phase: Conditions, lattice: Lattice) -> Iterator[Breach]:
    problem, own = phase.exposure.problem, phase.rule.rescues
    best, worth = best_rescues(problem, lattice, phase.rule, phase.phase, phase.u, phase.values)
    terms, scale = problem.terms, problem.model.scale
    assert terms.capital is not None
    cost = net_penalty(own, terms, lambda target: np.interp(target, phase.u, phase.values))

    def missed(deficit: float) -> float:
        assert terms.capital is not None
        at = np.array([deficit])
        if any(each.low <= -deficit <= each.high for each in best):
            better = worth - terms.capital.price * deficit
        else:
            better = -terms.penalty.probe(at)[0]
        return float(np.nan_to_num(better + cost.probe(at)[0], posinf=0.0) - phase.noise[0])

    # The mean gain: each stretch of deficits counts by its chance from 0, or from the top.
    gain, starts = 0.0, np.array([0.0, phase.rule.top])
    depths = np.unique([0.0, np.inf, *(-edge for each in own + best for edge in each[:2])])
    for law in (shocks.law for shocks in problem.dynamics.shocks if not shocks.upward):
        for low, high in pairwise(depths):
            deeper = law.survival(starts + high) if high < np.inf else 0.0
            chances = law.survival(starts + low) - deeper
            gain += chances.max() * max(missed(min((low + high) / 2, low + law.typical)), 0.0)
    if phase.phase in (lattice.floor or ()):
        at_zero = worth if on_creeping(best) else -terms.penalty.at_zero
        gain += max(at_zero - phase.values[0] - phase.noise[0], 0.0)
    target = max((each.target for each in own + best), default=0.0)
    claims = (law.typical for law in problem.dynamics.laws)
    loss = gain * _injections(phase, max([target, *claims]))
    mend = partial(Rule.with_rescues, rescues=best)
    yield Breach(loss, target, phase.phase, False, target, target + _APART * scale, mend=mend)


def _injections(phase: Conditions, amount: float) -> float:
    """The discounted number of injections of this `amount` that the value could pay for."""
    exposure = phase.exposure
    assert exposure.problem.terms.capital is not None
    amount = max(amount, _LEAST_RAISED * exposure.problem.model.scale)
    return float(exposure.magnitude / exposure.problem.terms.capital.cost(amount))


def _of_raising(phase: Conditions) -> Iterator[Breach]:
    """The best top-up from each surplus goes to the highest ``W(y) - k y`` above it."""
    capital, u = phase.exposure.problem.terms.capital, phase.u
    assert capital is not None
    # A jump of W is passed once, not at every injection. It is judged at its edge.
    net = np.append(0.0, np.cumsum(phase.excess + (1 - capital.price) * phase.widths))
    # What is raised is not paid out again at once.
    kept = np.where(phase.rule.after_lump(u) == u, net, -np.inf)
    best = np.maximum(np.maximum.accumulate(kept[::-1])[::-1], net)
    targets = np.minimum.accumulate(np.where(kept == best, u, np.inf)[::-1])[::-1]
    gains = best - net - capital.fee - np.append(phase.noise[0], phase.noise)
    if capital.fee and phase.exposure.problem.dynamics.creeps[phase.phase]:
        # Next to 0 it is the rescue that raises capital, and `_of_rescues` judges that.
        gains -= max(gains[0], 0.0)
    for stretch in phase.stretches(u, gains, 0.0, u[-1]):
        target = float(phase.rule.after_raising(targets[np.searchsorted(u, stretch.peak)]))
        end = min(stretch.end, target) if capital.fee else target
        mend = partial(_with_top_up, new=Raise(stretch.start, end, target))
        loss = stretch.height * _injections(phase, target - stretch.peak)
        yield Breach(loss, stretch.peak, phase.phase, False, stretch.start, end, mend=mend)


def _of_top_up(phase: Conditions, each: Raise, residual: Residual) -> Iterator[Breach]:
    """Where waiting gains inside a top-up, and where one of its ends should move."""
    exposure, capital = phase.exposure, phase.exposure.problem.terms.capital
    assert capital is not None
    inside = np.flatnonzero(each.holds(phase.u))
    u = phase.u[inside]
    gains, doubts = (found[phase.phase] for found in residual.at_slope(u, capital.price))

    def to_stop(loss: float, place: float, start: float, end: float) -> Breach:
        mend = partial(_with_top_up, new=Raise(start, end, np.nan))
        return Breach(loss, place, phase.phase, False, start, end, mend=mend)

    for stretch in phase.stretches(u, gains - doubts, each.low, each.high):
        yield to_stop(stretch.height * exposure.time(stretch), stretch.peak, *stretch[:2])
    width = each.high - each.low
    for edge, outward, gain in ((each.low, -1, gains[0]), (each.high, 1, gains[-1])):
        if edge in (0, each.target):
            continue
        beside = np.searchsorted(phase.u, edge) - (outward < 0)
        lead = phase.values[beside] - phase.values[beside - outward]
        turn = outward * (phase.slope(phase.u[beside], outward * SHORT * width)[0] - capital.price)
        if spread := exposure.motion(edge).spread:  # There W'' is ``|gain| / spread``.
            length = turn * spread / max(-gain, SLIGHT)
            lead = max(turn, 0.0) * min(length, width)
            lead *= _injections(phase, each.target - edge)
        else:
            length = lead / max(turn, SLIGHT)
        moved = max(edge - outward * float(np.clip(length, -width / 2, width / 2)), 0.0)
        start, end = sorted([edge, moved])
        if length >= 0:
            yield to_stop(lead, edge, start, end)
        elif not spread:
            wider = Raise(min(start, each.low), min(max(end, each.high), each.target), each.target)
            mend = partial(_with_top_up, new=wider)
            yield Breach(-lead, edge, phase.phase, False, start, end, mend=mend)


def _with_top_up(rule: Rule, new: Raise) -> Rule:
    """`rule` with a `new` top-up in place of what it covers; with none, if its target is NaN."""
    parts = [] if np.isnan(new.target) else [new]
    for old in rule.top_ups:
        below = old._replace(high=min(old.high, new.low))
        if old.high == old.target and below.high < old.high and not parts:
            below = below._replace(target=below.high)  # Without a fee, it raises no further.
        parts += [below, old._replace(low=max(old.low, new.high))]
    joined: list[Raise] = []
    for part in sorted(part for part in parts if part.low < part.high):
        if joined and _belong_together(joined[-1], part):
            below = joined.pop()
            is_new = below == new and new.target > part.low
            part = Raise(
                below.low, part.high, max(new.target, part.high) if is_new else part.target
            )
        joined.append(part)
    # A rescue that went on with a top-up follows it to its new target.
    shared = [each.target for each in rule.top_ups if each.low == 0 and each.high == each.target]
    rescues = (
        each._replace(target=0.0) if each.target in shared else each for each in rule.rescues
    )
    return replace(rule, top_ups=tuple(joined)).with_rescues(tuple(rescues))


def _belong_together(below: Raise, above: Raise) -> bool:
    """Whether two top-ups all but touch, and the lower leads into the upper or to its target."""
    near = _SAME * (above.target - below.low)
    return (
        above.low - below.high <= near and above.low - near <= below.target <= above.target + near
    )
