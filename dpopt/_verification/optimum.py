"""The optimum of a continuous model: found, checked, and mended where the check fails.

If the value W of the strategy meets the HJB conditions up to a `loss`, and is within a `gap` of the
value that the grids claim, then the claim is within ``loss + gap`` of the optimum. Otherwise:

1. the strategy is improved where it breaches the conditions, and W becomes the answer;
2. if that is not enough, the problem is solved again on a mesh that is fine at the breaches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import GridTooLargeError
from .._refinement import continuous, meshes
from .._refinement.even import EvenSequence
from .._refinement.meshed import MeshSequence
from .._refinement.meshes import Spots
from .._refinement.problem import Answer, Problem
from .._refinement.richardson import DEFAULT_TOL, missed
from .._report import amount
from .._strategies import Rules, rules_of, strategy_of
from .check import Check, Checker
from .improve import improved
from .report import Verification

_MOST_MESHES = 2
#: The most breaches that one step mends.
_MOST_BREACHES = 16
#: Steps of policy improvement, which converge like Newton's; and how many in a row may not help.
_MOST_STEPS, _MOST_SETBACKS = 24, 4
#: The share of the tolerance that mending leaves to the loss. The rest is for valuing the strategy.
_LOSS_SHARE = 0.25


class Verified(NamedTuple):
    answer: Answer
    verification: Verification


def optimise(problem: Problem) -> Verified:
    tol, spots = problem.tol or DEFAULT_TOL, meshes.NOWHERE
    sequence = (
        MeshSequence(problem, tol, spots) if _needs_mesh(problem) else EvenSequence(problem, tol)
    )
    best, check = _verified(problem, continuous.optimise(sequence, tol), tol, 0)
    for attempt in range(1, _MOST_MESHES + 1):
        answer = best.answer
        if answer.refined.complaint is None or answer.is_cut or answer.refined.is_at_round_off:
            break
        spots = Spots.join(spots, _spots_of(check, tol * answer.refined.scale))
        try:
            answer = continuous.optimise(MeshSequence(problem, tol, spots), tol, 4**attempt)
            found, check = _verified(problem, answer, tol, best.verification.repairs + 1)
        except GridTooLargeError:
            break
        best = min(best, found, key=lambda each: each.answer.refined.error)
    return best


def _needs_mesh(problem: Problem) -> bool:
    dynamics = problem.model._dynamics
    assert dynamics is not None
    return not dynamics.is_homogeneous and problem.max_surplus != 0


def _verified(problem: Problem, answer: Answer, tol: float, repairs: int) -> tuple[Verified, Check]:
    """The answer, mended if need be, with an error that covers what its check found."""
    refined = claimed = answer.refined
    allowed = tol * refined.scale
    check = _checker(problem, answer, answer.rules, tol).check()
    gap = check.gap(refined.curves, answer.reach)
    error = max(refined.error, check.loss + gap)
    is_final = answer.is_cut or (
        refined.complaint and replace(refined, error=error).is_at_round_off
    )
    if not error <= allowed and not is_final:
        rules, better, steps = _improve(problem, answer, check, tol)
        valued = better if better.grids else _checker(problem, answer, rules, tol).by_grids()
        assert valued.grids is not None
        earned, reach = valued.grids
        its_gap = better.gap(earned.curves, reach)
        its_error = max(earned.error, its_gap) + better.loss
        if not its_error >= error:
            check, gap, error, repairs = better, its_gap, its_error, repairs + steps
            refined = replace(earned, scale=max(refined.scale, earned.scale))
            answer, allowed = replace(answer, rules=rules, reach=reach), tol * refined.scale
    passed = check.loss + gap <= max(allowed, refined.error)
    is_cut = answer.is_cut or (not passed and _is_above_the_cap(problem, check))
    complaint = None
    if is_cut:
        complaint = problem.cut_short(error)
    elif not error <= allowed:
        complaint = _complaint(check, gap, passed, error / refined.scale, tol)
        complaint = (passed and refined is claimed and claimed.complaint) or complaint
    place = None if check.worst is None else float(check.worst.place)
    report = Verification(
        passed and not is_cut, False, check.loss, place, gap, check.points, repairs
    )
    refined = replace(refined, error=error, complaint=complaint)
    return Verified(replace(answer, refined=refined, is_cut=is_cut), report), check


def _checker(problem: Problem, answer: Answer, rules: Rules, tol: float) -> Checker:
    """It takes the very strategy that a user gets. Grids leave part of `tol` to the loss."""
    returned = tuple(rules_of(strategy_of(rule, False), 1)[0] for rule in rules)
    return Checker(problem, returned, answer.refined.scale, answer.reach, tol * (1 - _LOSS_SHARE))


def _improve(
    problem: Problem, answer: Answer, check: Check, tol: float
) -> tuple[Rules, Check, int]:
    """The rules with the least loss that policy improvement finds, their check, and its steps."""
    # A closed form makes each step so cheap that the edges may as well be sharp.
    wanted = _LOSS_SHARE * tol * answer.refined.scale / (1 if check.grids else 100)
    best = answer.rules, check, 0
    for step in range(1, _MOST_STEPS + 1):
        if check.loss <= wanted or step > best[2] + _MOST_SETBACKS:
            break
        if _is_above_the_cap(problem, check):
            break
        least = max(wanted / 4, check.loss / 1000)
        worst = sorted(check.breaches)[-_MOST_BREACHES:]
        rules = improved(check.rules, [each for each in worst if each.loss > least])
        if rules is None or max(rule.top for rule in rules) > (problem.max_surplus or np.inf):
            break
        try:
            check = _checker(problem, answer, rules, tol).check()
        except GridTooLargeError:
            break
        if check.loss < best[1].loss:
            best = rules, check, step
    return best


def _is_above_the_cap(problem: Problem, check: Check) -> bool:
    worst, cap = check.worst, problem.max_surplus
    return worst is not None and cap is not None and worst.waits and worst.end > cap


def _complaint(check: Check, gap: float, passed: bool, reached: float, tol: float) -> str:
    if passed:
        return missed(reached, tol)
    cause = f"the strategy earns up to {gap:.2g} more or less than the value"
    if check.worst and check.loss > gap:
        cause = f"another action near u = {amount(check.worst.place, 4)} may gain {check.loss:.2g}"
    return f"the solution failed its verification, as {cause}; it {missed(reached, tol)}"


def _spots_of(check: Check, allowed: float) -> Spots:
    """Cells that resolve each breach that matters."""
    found = [each for each in check.breaches if each.loss > _LOSS_SHARE * allowed]
    places = np.array([each.place for each in found])
    widths = np.array([(each.end - each.start) / 4 for each in found])
    return Spots(places, np.maximum(widths, 1e-4 * places))
