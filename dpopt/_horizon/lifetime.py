"""The expected time of ruin of rules that stay the same, from where ruin is certain."""

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import warn_inaccurate
from .._lattice.lattice import MAX_LEVELS, Lattice
from .._models.years import Year, Years
from .._problem import Leg
from .._refinement import grids
from .._refinement.curves import LOG_OF_ZERO
from .._refinement.task import OTHERS, Task
from .._rules import Rules
from .._solvers.lifetime import lifetime
from .._types import TINY, Floats, Mask
from .._yearly import lifetime as yearly
from .._yearly.optimum import why_missed
from .._yearly.setting import Setting
from .ranges import far_drift, range_for
from .tally import Tally

#: If the last doubling of the range still adds this share to a lifetime, it has no end.
_ENDLESS = 0.05
_PILOT_CELLS = 4096


def never_returns(leg: Leg, u: Floats) -> Mask:
    """The surpluses from which the lifetime is infinite, however likely ruin is.

    Without drift the surplus comes back, but takes for ever. With a drift up, or with interest and
    a way to climb, it may escape.
    """
    model, rule, drift = leg.problem.model, leg.rules[0], far_drift(leg)
    if isinstance(model, Year) and model.growth > 1:
        return model.before_loss(u) - model.table.least - rule.rate > u
    is_plain = model.is_homogeneous and all(each.lows.size == 1 for each in leg.rules)
    return np.full(u.shape, drift == 0 or (is_plain and drift is not None and drift > 0))


def on_grids(leg: Leg, u: Floats, tol: float) -> Floats:
    """By phase and surplus."""
    model, rules, drift = leg.problem.model, leg.rules, far_drift(leg)
    if isinstance(model, Years):
        setting = Setting(model, leg.problem.terms.counting(Penalty()), rules[0])
        times, error = yearly.lifetime(setting, u, tol / 2)
        if not error <= tol:
            warn_inaccurate(why_missed(model.years, error, tol))
        return times[None]
    problem = leg.problem.counting(Penalty(-1.0))

    def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
        return [lifetime(lattice, rules, problem.terms, -1 / drift if drift else 0.0)]

    def pilot(extent: float, longest: float, at: Floats) -> Floats:
        step = grids.first_step(model, longest / _PILOT_CELLS)
        lattice = problem.lattice(step, grids.levels_for(extent, step, MAX_LEVELS))
        return np.array([curve(at) for curve in Task(problem, rules, compute).curves(lattice)])

    span = None
    if not rules[0].at_once:
        ends = np.append(u, [model.last_switch, *(rule.reach for rule in rules)])
        span = range_for([leg], 1 / TINY**0.25, Tally(np.ones_like, least=TINY), ends, pilot, tol)
        if span.bias > _ENDLESS and drift is None:
            return np.full((len(rules), u.size), np.inf)

    def gauge(values: Floats) -> tuple[Floats, float]:
        return (values * (values.min(axis=0) > LOG_OF_ZERO))[..., :-OTHERS], 1.0

    refined, _ = Task(problem, rules, compute, logarithm=True, span=span).run(u, tol, gauge)
    refined.warn()
    found = np.array([curve(u) for curve in refined.curves])
    return np.exp(found) * (found > LOG_OF_ZERO)
