"""What given rules add up to over some periods."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from .. import _limits as limits
from .._lattice.lattice import MAX_LEVELS
from .._problem import Leg, Problem
from .._refinement import grids
from .._refinement.richardson import missed
from .._types import Floats
from .._yearly.optimum import sought, why_missed
from .induction import Accuracy, Induction, Stage
from .levels import OnLevels
from .ranges import range_for
from .tally import Found, Tally
from .years import InYears, highest, years_of

#: A model on levels is exact, so its grid is made long enough to keep it so.
_EXACT = 1e-10
#: Each period may add this share of the tolerance over their number. Most add far less.
_SHARE = 0.2
#: A yearly value counts as at least this share of a usual result.
_LEAST_VALUE = 0.01


def on_levels(legs: Sequence[Leg], ends: Floats, tally: Tally, u: Floats, tol: float) -> Found:
    step = legs[0].problem.model.step
    assert step is not None

    @cache
    def stages(extent: float) -> list[Stage]:
        size, exactly = grids.levels_for(extent, step, MAX_LEVELS), Accuracy(0.0, 0.0)
        return _firsts(legs, ends, tally, lambda each: OnLevels(each, size, tally), exactly)

    def amounts(extent: float, _: float, at: Floats) -> Floats:
        return np.array([stage.values(at) for stage in stages(extent)])[:, None]

    span = range_for(
        legs, ends[-1], tally, u, amounts, min(tol, _EXACT) if tally.least is None else tol
    )
    found = amounts(span.extent, span.extent, u)
    if not legs[0].rules[0].at_once or span.reach < legs[0].rules[0].top:
        found *= u <= span.reach
    return Found(found, span.bias, missed(span.bias, tol) if span.bias > tol else None)


def in_years(legs: Sequence[Leg], ends: Floats, tally: Tally, u: Floats, tol: float) -> Found:
    years = list(dict.fromkeys(year for leg in legs for year in years_of(leg.problem)))
    raised = [each.target for leg in legs for each in leg.rules[0].rescues + leg.rules[0].top_ups]
    end = highest(years, max([float(u.max(initial=0.0)), *raised]), ends[-1])
    least = tally.least or _LEAST_VALUE * max(year.unit for year in years)
    fading = tally.is_discounted * (1 - max(year.discount_factor for year in years))
    share = _SHARE * sought(years, tol) * max(1 / ends[-1], fading)
    accuracy = Accuracy(share * least, share)
    stages = _firsts(legs, ends, tally, lambda each: InYears(each, end, tally, years), accuracy)
    found = np.array([stage.values(u) for stage in stages])[:, None]
    errors = np.array([stage.errors(u) for stage in stages])[:, None]
    error = float((errors / tally.sizes(found).clip(least)).max(initial=0.0))
    return Found(found, error, why_missed(years, error, tol) if error > tol else None)


def _firsts(
    legs: Sequence[Leg],
    ends: Floats,
    tally: Tally,
    induction: Callable[[Problem], Induction],
    accuracy: Accuracy,
) -> list[Stage]:
    """The stage at time 0 for each of the ascending `ends`."""
    limits.PERIODS.check("horizon", ends[-1], "use a shorter one, or longer periods")

    def backward(end: int) -> Iterator[Stage]:
        stage, model, time = None, None, end
        for leg in reversed([leg for leg in legs if leg.start <= end]):
            if leg.problem.model is not model:
                model, steps = leg.problem.model, induction(leg.problem)
            action = steps.action(leg.rules[0])
            while time >= leg.start:
                if stage is None:
                    stage = steps.last(tally.last, accuracy, action)
                else:
                    stage = steps.before(stage, accuracy, action)
                yield stage
                time -= 1

    # While the first leg lasts, a shorter time is a part of a longer one.
    early = {int(end) for end in ends if len(legs) == 1 or end < legs[1].start}
    found = [each for n, each in enumerate(backward(max(early))) if n in early] if early else []
    return found + [deque(backward(int(end)), 1)[0] for end in ends[len(found) :]]
