"""The optimal strategy among all strategies."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks as checks
from .. import _optimum as optimum
from .._errors import warn_inaccurate
from .._models.model import Model
from .._models.motion import Motion
from .._refinement import discrete
from .._refinement.curves import Mixture
from .._refinement.optimisation import Answer, Optimisation
from .._refinement.richardson import DEFAULT_TOL
from .._refinement.unbounded import Unbounded
from .._solvers.truncation import METHODS
from .._strategies import ByPhase, strategy_of
from .._verification.report import Verification
from . import arguments
from .solution import Context, Deferred, Solution
from .terms import problem_of, takes_terms


@takes_terms
def solve(
    model: Model,
    *,
    method: str = "auto",
    tol: float | None = None,
    step: float | None = None,
    max_surplus: float | None = None,
    **terms: Any,
) -> Solution:
    """Find the strategy that maximises expected discounted dividends, less a penalty at ruin.

    Parameters
    ----------
    model : model
        Any of the library's models.
    method : {"auto", "direct", "policy_iteration", "value_iteration"}
        "auto" is the direct solver where it applies, and else policy iteration.
    tol : float, optional
        The error wanted, relative to the size of the value up to the top band. 1e-6 by default
        on a continuous model. A discrete one is solved to round-off.
    step : float, optional
        Solve a continuous model on this one grid, without extrapolation. The solution's `error`
        is then its distance from the continuous optimum.
    max_surplus : float, optional
        The highest surplus at which the company may wait. By default the grid grows until it is
        proven large enough.
    {terms}

    Returns
    -------
    Solution

    Warns
    -----
    AccuracyWarning
        If `tol` is missed or `max_surplus` is too small. The solution has ``converged=False``.

    Examples
    --------
    >>> import dpopt as dp
    >>> model = dp.CompoundBinomial({1: 0.75, 0: 0.05, -1: 0.1, -6: 0.1}, discount_factor=0.999)
    >>> best = dp.solve(model)
    >>> best.bands
    ((0, 1), (3, 38))
    >>> round(best.value(50), 4)
    59.4784
    >>> best.dividend([2, 50])
    array([ 1, 12])
    """
    checks.choice("method", method, METHODS)
    given = problem_of(model, terms)
    highest = None if max_surplus is None else checks.non_negative("max_surplus", max_surplus)
    problem = Optimisation(given.model, given.terms, method, arguments.tolerance(tol), highest)
    arguments.require_moderate_costs(problem)
    if problem.terms.dividends.at_once:
        problem.model.require_finite_value(optimal=True)
    elif max_surplus is not None:
        raise ValueError(
            "max_surplus cannot be combined with max_rate, under which the surplus is unbounded; "
            "leave max_surplus out"
        )
    if step is not None:
        return _solve_on_one_grid(problem, step)
    if method == "value_iteration" and problem.model.step is None:
        raise ValueError(
            "method='value_iteration' is too slow for the fine grids of a continuous model; "
            "give a step, or use method='auto'"
        )
    verification = None
    if problem.model.step is None:
        answer, verification = optimum.optimise(problem)
    else:
        answer = discrete.optimise(problem, problem.model.step)
    answer.refined.warn()
    is_bound = answer.is_bound
    error = Deferred(answer.refined.error)
    return _solution(
        problem, answer, error, is_bound, answer.refined.complaint is None, verification
    )


def _solve_on_one_grid(problem: Optimisation, step: float) -> Solution:
    if problem.model.step is not None:
        raise ValueError("step is for continuous models, and this one is discrete; leave step out")
    step = checks.positive("step", step)
    on_grid = replace(problem, model=Motion(problem.dynamics, step), tol=None)
    answer = discrete.optimise(on_grid, step)
    answer.refined.warn()
    error = Deferred(partial(_distance_from_limit, problem, answer))
    converged = answer.refined.complaint is None
    if converged and problem.tol and error() > problem.tol * answer.refined.scale:
        converged = False
        warn_inaccurate(
            f"step={step:g} gives a relative error of {error() / answer.refined.scale:.2g}, not "
            f"tol={problem.tol:g}; use a smaller step, or leave step out"
        )
    return _solution(on_grid, answer, error, False, converged)


def _distance_from_limit(problem: Optimisation, answer: Answer) -> float:
    limit, _ = optimum.optimise(replace(problem, method="auto", tol=DEFAULT_TOL, max_surplus=None))
    edges = np.concatenate([[*r.lows, *r.highs] for r in (*answer.rules, *limit.rules)])
    end = min(1.1 * edges.max() + problem.model.scale / 10, answer.reach, limit.reach)
    u = np.concatenate([edges, np.linspace(0, end, 4096), np.geomspace(1e-9 * end, end, 512)])
    pairs = zip(answer.refined.curves, limit.refined.curves, strict=True)
    distance = max(float(np.abs(own(u) - other(u)).max()) for own, other in pairs)
    return 1.01 * distance + limit.refined.error


def _solution(
    problem: Optimisation,
    answer: Answer,
    error: Deferred,
    is_bound: bool,
    converged: bool,
    verification: Verification | None = None,
) -> Solution:
    model, refined = problem.model, answer.refined
    assert refined.convergence is not None
    context = Context(
        model.step,
        model.is_whole,
        problem.terms.capital,
        error,
        is_bound,
        verification or answer.is_bound,
    )
    phases, curves = [], []
    for phase, (rule, curve) in enumerate(zip(answer.rules, refined.curves, strict=True)):
        if answer.reach < math.inf:
            curve = Unbounded(curve, problem, answer.rules, phase, answer.reach, refined.error)
        curves.append(curve)
        highs = rule.triggers - (model.step or 0.0) * rule.is_impulse
        edges = np.column_stack([rule.lows, highs]).astype(int if model.is_whole else float)
        bands = tuple((low, high) for low, high in edges.tolist())
        strategy = strategy_of(rule, model.is_whole)
        phases.append(
            Solution(
                bands, strategy, converged, refined.convergence, answer.method, model.note,
                curve, context, rule,
            )
        )  # fmt: skip
    if len(phases) == 1:
        return phases[0]
    return replace(
        phases[int(model.start.argmax())],
        strategy=ByPhase(tuple(phase.strategy for phase in phases)),
        _curve=Mixture(model.start, tuple(curves)),
        _phases=tuple(phases),
    )
