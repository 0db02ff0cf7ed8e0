"""One step of policy improvement, on the surplus itself and not on levels.

A band that is worth less than a grid's own error does not show on that grid, however its results
are extrapolated. The breaches of a strategy show it, and say where it lies.
"""

import math
from typing import NamedTuple

import numpy as np

from .._rules import Rule, Rules
from .conditions import Breach


class _Band(NamedTuple):
    low: float
    high: float
    target: float


def improved(rules: Rules, breaches: list[Breach]) -> Rules | None:
    """`rules` with the remedies of `breaches`; None if that gives no valid strategy."""
    found = []
    for phase, rule in enumerate(rules):
        own = sorted(
            (each for each in breaches if each.phase == phase), key=lambda each: -each.loss
        )
        mended = _with_bands(rule, [each for each in own if each.mend is None])
        if mended is None:
            return None
        for breach in own[::-1]:
            mended = breach.mend(mended) if breach.mend else mended
        found.append(mended)
    return tuple(found)


def _with_bands(rule: Rule, breaches: list[Breach]) -> Rule | None:
    """Of breaches that overlap, only the first is mended."""
    if not breaches:
        return rule
    bands, done = [_Band(*edges) for edges in rule.edges.T], list[Breach]()
    for breach in breaches:
        if all(breach.start > other.end or breach.end < other.start for other in done):
            changed = _wait(bands, breach) if breach.waits else _pay(bands, breach)
            if len(changed) <= rule.lows.size + 1:  # A new band changes all else that is seen.
                bands = changed
                done.append(breach)
    lows, highs, targets = np.array(bands).T
    if not rule.is_impulse:
        targets = highs
    elif not all(target < high and _lies_in(bands, target) for _, high, target in bands):
        return None
    return rule.with_edges(np.array([lows, highs, targets]))


def _wait(bands: list[_Band], breach: Breach) -> list[_Band]:
    below = [band for band in bands if band.high < breach.start]
    above = [band for band in bands if band.low > breach.end]
    met = bands[len(below) : len(bands) - len(above)]
    low = min([breach.start, *(band.low for band in met)])
    high = max([breach.end, *(band.high for band in met)])
    return [*below, _Band(low, high, (met or below)[-1].target), *above]


def _pay(bands: list[_Band], breach: Breach) -> list[_Band]:
    kept = []
    for band in bands:
        if band.high < breach.start or band.low > breach.end:
            kept.append(band)
            continue
        if band.low < breach.start or band.low == 0:
            target = band.target if breach.target is None else breach.target
            kept.append(_Band(band.low, breach.start, target))
        if breach.end < band.high:
            kept.append(band._replace(low=max(breach.end, math.nextafter(breach.start, math.inf))))
    return kept


def _lies_in(bands: list[_Band], surplus: float) -> bool:
    return any(band.low <= surplus < band.high for band in bands)
