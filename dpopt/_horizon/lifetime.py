"""The expected time of ruin of rules that stay the same, from where ruin is certain."""

import numpy as np

from .._distributions.penalty import Penalty
from .._errors import warn_inaccurate
from .._lattice.lattice import MAX_LEVELS, Lattice
from .._models.followed import FollowedPeriods
from .._models.years import Years
from .._problem import Leg
from .._refinement import grids
from .._refinement.curves import LOG_OF_ZERO
from .._refinement.task import OTHERS, Task
from .._rules import Rules
from .._solvers.lifetime import lifetime
from .._types import TINY, Floats
from .._yearly import lifetime as yearly
from .._yearly.optimum import why_missed
from .._yearly.setting import Setting
from .ranges import range_for
from .tally import Tally

#: A drift within this share of its terms of 0 cannot be told from it.
_NO_DRIFT = 1e-12
#: If the last doubling of the range still adds this share to a lifetime, it has no end.
_ENDLESS = 0.05
_PILOT_CELLS = 1024


def far_drift(leg: Leg) -> float | None:
    """The mean change far up, after dividends. None if that depends on the surplus."""
    model, rates = leg.problem.model, np.array([rule.rate for rule in leg.rules])
    if isinstance(model, Years):
        model = model.far_up
    elif isinstance(model, FollowedPeriods):
        model = model.option_at(int(model.last_switch / model.step) + 2)
    if rates.max() == np.inf or not model.is_homogeneous:
        return None
    if isinstance(model, Years):
        drift, size = model.far_up.mean - rates[0], 1e3 * model.far_up.unit
    elif model.dynamics is None:
        changes, masses = model.steps_from(0)  # type: ignore[attr-defined]
        drift, size = (
            masses @ changes * model.step - rates[0],
            masses @ np.abs(changes) * model.step,
        )
    else:
        dynamics, weights = model.dynamics, model.dynamics.stationary
        if any(law.mean() == np.inf for law in dynamics.laws):
            return -np.inf
        drift = dynamics.moments(np.zeros(1))[0][0] - weights @ rates
        size = max(abs(float(each(np.zeros(1))[0])) for each in dynamics.drift)
    return float(drift) * bool(abs(drift) > _NO_DRIFT * (size + rates.max()))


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
