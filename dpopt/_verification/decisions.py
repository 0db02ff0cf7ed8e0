"""The condition for dividends at Poisson times: every payment adds as much to W as any could."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._rules import Rule
from .._solvers.decisions import best_targets
from .._solvers.poisson import best_rule
from .._types import Floats
from .conditions import SHORT, TOUCHING, Breach, Conditions
from .exposure import SLIGHT
from .stretches import Stretch


def of_decisions(phase: Conditions) -> Iterator[Breach]:
    """A breach at the bottom of a band moves that. Any other takes the best rule under W."""
    rule, dividends = phase.rule, phase.exposure.problem.terms.dividends
    is_apart = np.append(np.diff(phase.u) > TOUCHING * phase.u[1:], True)
    u, kept = phase.u[is_apart], (phase.values - phase.u)[is_apart]
    points, noise = np.arange(u.size), float(phase.noise[0])
    floors = np.maximum(u - dividends.rate / dividends.frequency, dividends.reserve)
    lowest = np.minimum(np.interp(floors, u, points), points)

    def added(starts: Floats, targets: Floats) -> Floats:
        after, before = np.interp([targets, starts], u, kept)
        return after - before - dividends.fee * (targets < starts)

    def mend(old: Rule) -> Rule:
        better = best_rule(u, kept, lowest, dividends, noise, fine=True)
        return replace(better, rescues=old.rescues, top_ups=old.top_ups)

    best = np.interp(best_targets(kept, lowest, dividends.fee, 0.0), points, u)
    missed = (added(u, best) - added(u, u - rule.dividend(u))) * (rule.after_raising(u) == u)
    if not (missed > noise).any():
        return
    for stretch in phase.stretches(u, missed - noise, 0.0, u[-1]):
        if band := _band_beside(stretch, rule):
            below = np.nextafter(rule.lows[[band]], 0)
            lead = -float(added(below, below - rule.dividend(below))[0])
            yield _of_a_bottom(phase, band, stretch, lead)
        else:
            loss = stretch.height * _decisions_in(stretch, phase)
            yield Breach(loss, stretch.peak, phase.phase, False, *stretch[:2], mend=mend)


def _band_beside(stretch: Stretch, rule: Rule) -> int:
    """The band at whose bottom `stretch` peaks, and of which it leaves most alone; or else 0."""
    band = int(np.abs(rule.lows - stretch.peak).argmin())
    low, high, below = rule.lows[band], rule.highs[band], rule.highs[band - 1]
    is_short = (below + low) / 2 < stretch.start and stretch.end < (low + high) / 2
    return band * bool(is_short and abs(stretch.peak - low) < stretch.length / 2)


def _of_a_bottom(phase: Conditions, band: int, stretch: Stretch, lead: float) -> Breach:
    """At the best bottom waiting has no `lead` on paying, which Newton's method brings about.

    The surplus passes a bottom and is not held there, so one decision at most can go wrong.
    """
    rule = phase.rule
    low, (drift, spread, pace) = rule.lows[band], phase.exposure.motion(rule.lows[band])
    time = stretch.length / max(abs(drift) + (spread * pace) ** 0.5, SLIGHT)
    turn = phase.slope(low, SHORT * (rule.highs[band] - low))[0] - 1
    loss = stretch.height * min(rule.frequency * time, 1.0)
    return phase.to_move(loss, band, -lead / max(turn, SLIGHT))


def _decisions_in(stretch: Stretch, phase: Conditions) -> float:
    """The discounted number of decisions that could fall in `stretch`.

    All payments together are worth about the value, and each is about what the surplus has moved
    since the last decision. Under a cap the surplus roams further.
    """
    exposure, rule, dynamics = phase.exposure, phase.rule, phase.exposure.problem.dynamics
    drift, spread, pace = exposure.motion(stretch.peak)
    moments = dynamics.moments_by_phase(np.array([stretch.peak]))
    mean, variance = (abs(moment[phase.phase, 0]) for moment in moments)
    wait = 1 / rule.frequency
    without_shocks = abs(drift) * wait + (2 * spread * wait) ** 0.5
    moved = min(without_shocks, mean * wait + (variance * wait) ** 0.5)
    roams = moved + variance / 2 / (mean + rule.rate + (variance * pace) ** 0.5)
    payment = min(max(moved, float((rule.highs - rule.targets).min())), rule.rate * wait)
    most = rule.frequency / dynamics.discount.min()
    count = min(exposure.magnitude / max(payment, SLIGHT), most)
    return float(count * stretch.length / max(roams, stretch.length))
