"""The condition for dividends at Poisson times: every payment adds as much to W as any could."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._solvers.decisions import best_targets
from .._solvers.poisson import best_rule
from .._types import Floats
from .conditions import TOUCHING, Breach, Conditions
from .stretches import Stretch


def of_decisions(phase: Conditions) -> Iterator[Breach]:
    """The remedy of any breach is the rule that is best under W, as in policy iteration."""
    rule, dividends = phase.rule, phase.exposure.problem.terms.dividends
    is_apart = np.append(np.diff(phase.u) > TOUCHING * phase.u[1:], True)
    u, kept = phase.u[is_apart], (phase.values - phase.u)[is_apart]
    points, noise = np.arange(u.size), float(phase.noise[0])
    floors = np.maximum(u - dividends.rate / dividends.frequency, dividends.reserve)
    lowest = np.minimum(np.interp(floors, u, points), points)

    def added(targets: Floats) -> Floats:
        return np.interp(targets, u, kept) - kept - dividends.fee * (targets < u)

    best = np.interp(best_targets(kept, lowest, dividends.fee, 0.0), points, u)
    missed = (added(best) - added(u - rule.dividend(u))) * (rule.after_raising(u) == u) - noise
    if not (missed > 0).any():
        return
    better = best_rule(u, kept, lowest, dividends, noise, fine=True)
    for stretch in phase.stretches(u, missed, 0.0, u[-1]):
        loss = stretch.height * _decisions_in(stretch, phase)
        yield Breach(
            loss, stretch.peak, phase.phase, False, *stretch[:2],
            mend=lambda old: replace(better, rescues=old.rescues, top_ups=old.top_ups),
        )  # fmt: skip


def _decisions_in(stretch: Stretch, phase: Conditions) -> float:
    """The discounted number of decisions that could fall in `stretch`.

    All payments together are worth about the value, and each is about what the surplus has moved
    since the last decision. Under a cap the surplus roams further.
    """
    exposure, rule, dynamics = phase.exposure, phase.rule, phase.exposure.problem.dynamics
    drift, spread, pace = exposure.motion(stretch.peak)
    mean, variance = (
        m[phase.phase, 0] for m in dynamics.moments_by_phase(np.array([stretch.peak]))
    )
    frequency = rule.frequency
    moved = min(
        abs(drift) / frequency + (2 * spread / frequency) ** 0.5,
        abs(mean) / frequency + (variance / frequency) ** 0.5,
    )
    roams = moved + variance / 2 / (abs(mean) + rule.rate + (variance * pace) ** 0.5)
    payment = min(max(moved, float((rule.highs - rule.targets).min())), rule.rate / frequency)
    count = exposure.magnitude / max(
        payment, exposure.magnitude * dynamics.discount.min() / frequency
    )
    return float(count * stretch.length / max(roams, stretch.length))
