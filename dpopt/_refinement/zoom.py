"""The optimum of a family as the limit of menus, ever finer where they are used.

Each round adds, beside every option that is run, the parameters halfway to its neighbours. What the
menu misses falls by about four in a round, and by two where the best option sits on a kink.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._models.family import Family
from .._types import Floats
from .optimisation import Answer, Optimisation
from .richardson import DEFAULT_TOL, ROUGH_TOL, missed

#: Once so many options are run, the default tolerance is the rough one.
_MANY = 48
#: If few are run, rounds may gain nothing by chance. They go on until the parameters are this share
#: of `tol` apart, and the gains of the last so many count as if each round had halved them.
_CLOSE, _REMEMBERED = 1 / 16, 12
#: Continuous money has no levels to make kinks, so there the root of `tol` is close enough. Each
#: option that is run has a law of its own, so no more than about this many are.
_MOST_RUN = 60
_MOST_ROUNDS = 40
#: Values are compared at so many surpluses.
_POINTS = 512


def optimise(
    problem: Optimisation, family: Family, solve: Callable[[Optimisation], Answer]
) -> Answer:
    """`solve` takes one menu."""
    keys, gains, quick = family.keys, [math.inf], replace(problem, method="auto")
    answer = solve(quick)
    for rounds in range(1, _MOST_ROUNDS + 1):
        used = np.unique(
            np.concatenate([rule.course.levels for rule in answer.rules if rule.course])
        )
        beside = keys[np.add.outer(np.searchsorted(keys, used), [-1, 1]).clip(0, keys.size - 1)]
        keys = np.unique(
            np.concatenate([family.keys, used, *beside, *(beside + used[:, None]) / 2])
        )
        finer = replace(quick, model=family.with_keys(keys))
        before, answer = answer, solve(finer)
        gains.append(_gain(before, answer, problem.model.scale))
        tol = problem.tol or (DEFAULT_TOL if used.size < _MANY else ROUGH_TOL)
        close = _CLOSE * (tol**0.5 if family.step is None else tol)
        is_telling = used.size >= _MANY or 2.0**-rounds / family.keys.size < close
        recent = gains[: -(2 if used.size >= _MANY else _REMEMBERED) - 1 : -1]
        left = max(2 * gain / 2**age for age, gain in enumerate(recent))
        if is_telling and left + answer.refined.error <= tol * answer.refined.scale:
            break
        if family.step is None and used.size > _MOST_RUN:
            break
    if problem.method not in ("auto", answer.method):  # Only the last menu is worth a slower one.
        answer = solve(replace(finer, method=problem.method))
    refined, error = answer.refined, left + answer.refined.error
    complaint = None if error <= tol * refined.scale else missed(error / refined.scale, tol)
    assert refined.convergence is not None
    record = replace(refined.convergence, final_error=error)
    refined = replace(
        refined, error=error, complaint=refined.complaint or complaint, convergence=record
    )
    return replace(answer, refined=refined, is_bound=False)


def _gain(before: Answer, after: Answer, scale: float) -> float:
    end = min(max(scale, *(rule.top for rule in after.rules)), before.reach, after.reach)
    u: Floats = np.append(
        np.linspace(0, end, _POINTS), np.geomspace(end / _POINTS**2, end, _POINTS)
    )
    pairs = zip(before.refined.curves, after.refined.curves, strict=True)
    return max(float(np.abs(new(u) - old(u)).max()) for old, new in pairs)
