"""An oracle's problem as a call to dpopt in any unit of money, and dpopt's strategy back again."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from oracles.equation import LUMP, Coefficient, Problem, Strategy
from oracles.valuation import RESOLVED, value_of

import dpopt as dp

from .trial import Trial


class Formula:
    """A function of the surplus that knows its source. In `text` the surplus is ``{u}``."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._function = eval(source(self), {"np": np})

    def __call__(self, u: Any) -> Any:
        return self._function(u)


def source(coefficient: Coefficient, money: float = 1.0, is_money: bool = True) -> str:
    factor = money if is_money else 1.0
    if not callable(coefficient):
        return repr(coefficient * factor)
    assert isinstance(coefficient, Formula)
    if money == 1:
        return f"lambda u: {coefficient.text.format(u='u')}"
    return f"lambda u: {factor} * ({coefficient.text.format(u=f'(u / {money})')})"


def claims_source(problem: Problem, money: float) -> str:
    return f"dp.MixedErlang({[(w, shape, rate / money) for w, shape, rate in problem.claims]})"


def model_source(problem: Problem, money: float) -> str:
    drift = source(problem.drift, money)
    rest = f"sigma={source(problem.sigma, money)}, discount_rate={problem.discount}"
    if not problem.claims:
        return f"dp.Brownian(drift={drift}, {rest})"
    rate, claims = source(problem.claim_rate, money, is_money=False), claims_source(problem, money)
    return f"dp.CramerLundberg(premium={drift}, claim_rate={rate}, claims={claims}, {rest})"


def penalty_source(problem: Problem, money: float) -> str:
    if all(power == 0 for _, power in problem.penalty):
        return repr(money * sum(factor for factor, _ in problem.penalty))
    terms = (f"{factor * money} * (x / {money})**{power}" for factor, power in problem.penalty)
    return "lambda x: " + " + ".join(terms)


def terms_source(problem: Problem, money: float) -> str:
    """The keywords of `solve`, each after a comma."""
    terms = {
        "penalty": problem.penalty and penalty_source(problem, money),
        "injection_cost": problem.injection_cost,
        "fixed_cost": problem.fixed_cost * money,
        "max_rate": problem.max_rate and problem.max_rate * money,
    }
    return "".join(f", {name}={value}" for name, value in terms.items() if value)


def strategy_source(strategy: Strategy, money: float) -> str:
    bands = [(low * money, top * money) for low, top in strategy.bands]
    targets = strategy.targets and [target * money for target in strategy.targets]
    rate = None if strategy.rate == LUMP else strategy.rate * money
    if len(bands) > 1:
        return f"dp.Bands({bands}, rate={rate}, targets={targets})"
    if targets:
        return f"dp.Impulse({bands[0][1]}, {targets[0]})"
    return f"dp.Threshold({bands[0][1]}, {rate})" if rate else f"dp.Barrier({bands[0][1]})"


def plain(strategy: Any, money: float) -> Strategy:
    """dpopt's strategy for the oracles, in the unit 1."""
    if isinstance(strategy, dp.Barrier):
        return Strategy([(0, strategy.level / money)])
    if isinstance(strategy, dp.Threshold):
        return Strategy([(0, strategy.level / money)], strategy.rate / money)
    if isinstance(strategy, dp.Impulse):
        return Strategy([(0, strategy.trigger / money)], targets=[strategy.target / money])
    return Strategy(
        [(low / money, top / money) for low, top in strategy.bands],
        (strategy.rate or LUMP) / money,
        strategy.targets and [target / money for target in strategy.targets],
    )


def around(edges: Sequence[float], money: float = 1.0) -> np.ndarray:
    """Surpluses on and beside `edges`, which are in money, near 0, and spread up past them all."""
    end = 1.3 * max(edges) + 2 * money
    beside = np.multiply.outer(edges, [1 - 1e-3, 1 - 1e-7, 1, 1 + 1e-7, 1 + 1e-3]).ravel()
    return np.unique([*beside, *(end * np.geomspace(1e-7, 1, 25)), *np.linspace(0, end, 40)])


def check_solve(
    trial: Trial,
    problem: Problem,
    money: float,
    best: Callable[[np.ndarray], np.ndarray],
    edges: Sequence[float],
    doubt: float = 10 * RESOLVED,
) -> None:
    """`solve` against the optimal value `best`, whose own edges are `edges`."""
    trial.let(f"model = {model_source(problem, money)}")
    trial.let(f"solution = dp.solve(model{terms_source(problem, money)})")
    strategy, bands = trial.ask("solution.strategy, solution.bands")
    trial.show(f"# The oracle's edges are {(money * np.array(edges)).tolist()}; dpopt's {bands}")
    u = around([*np.ravel(bands), *(money * np.array([*edges, *problem.breaks]))], money)
    earned = value_of(problem, plain(strategy, money))
    trial.check_solution(u, money * best(u / money), money * earned(u / money), doubt)
