"""Random models of every kind through every verb, checked against what must always hold.

These compare dpopt with itself. They reach what the oracles do not: phases, heavy tails, samples,
simulation and searches.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import random_models as rm

import dpopt as dp

from .trial import Trial, Wrong, require

# Some of the models have an infinite moment, or pass a stated limit. No other refusal is right.
REFUSALS = ("infinite", "limit of")


@dataclass
class Case:
    rng: rm.Rng
    recipe: rm.Recipe
    is_discrete: bool
    options: Callable[[float, float], dict[str, Any]]

    def __post_init__(self) -> None:
        self.model, self.given = self.recipe.model(), self.options(1, 1)
        self.costs = {name: value for name, value in self.given.items() if name != "max_rate"}
        self.best = dp.solve(self.model, **self.given)
        self.top = max(phase.bands[-1][1] for phase in self.best.phases)
        self.u = np.unique([self.level(x) for x in np.linspace(0, 1.3 * self.top + 2, 40)])
        self.values = self.best.value(self.u)
        self.size = max(np.abs(self.values).max(), 1)
        self.slack = self.best.error + 2e-6 * self.size * (not self.is_discrete) + 1e-10 * self.size

    def level(self, x: float) -> float:
        return round(x) if self.is_discrete else float(x)

    def rival(self, free: bool = False) -> Any:
        """A random strategy that the frictions allow, or if `free` any."""
        a, b, c = np.cumsum([self.level(1 + self.rng.random() * self.top / 2) for _ in range(3)])
        threshold = dp.Threshold(
            a, self.given.get("max_rate") or self.level(rm.between(self.rng, 0.6, 3))
        )
        if "max_rate" in self.given and not free:
            return threshold
        if "fixed_cost" in self.given and not free:
            return dp.Impulse(b, a)
        return [dp.Barrier(b), dp.Bands([(0, a), (b, c)]), dp.Impulse(b, a), threshold][
            self.rng.integers(4)
        ]


def optimum(case: Case) -> None:
    require(np.isfinite(case.values), "finite values")
    if case.given.keys().isdisjoint({"max_rate", "fixed_cost"}):
        require(np.diff(case.values) >= np.diff(case.u) - 2 * case.slack, "slope at least 1")
    own = dp.evaluate(case.model, case.best.strategy, case.u, **case.costs)
    require(np.abs(own - case.values) <= case.slack, "the strategy earns the value")
    other = dp.evaluate(case.model, case.rival(), case.u, **case.costs)
    require(other <= case.values + case.slack, "no strategy beats the optimum")


def units(case: Case) -> None:
    if case.is_discrete:
        other = dp.solve(case.model, method="value_iteration", **case.given)
        gap = np.abs(other.value(case.u) - case.values)
        return require(gap <= other.error + case.slack, "the methods agree")
    money, rate = case.rng.choice([1e-3, 1e9, 7.0]), case.rng.choice([1, 1 / 365, 1e4])
    other = dp.solve(case.recipe.model(money, rate), **case.options(money, rate))
    gap = np.abs(other.value(case.u * money) / money - case.values)
    require(gap <= case.best.error + other.error / money, "units do not matter")


def simulation(case: Case) -> None:
    strategy, u = case.rival(), case.u[case.u.size // 2]
    run = dp.simulate(
        case.model, strategy, u, paths=1500, seed=int(case.rng.integers(2**31)), **case.costs
    )
    value = dp.evaluate(case.model, strategy, u, **case.costs)
    # A path or two that were not drawn can be worth a good deal under a heavy tail.
    allowed = 5 * run.standard_error + 4e-3 * max(abs(value), np.abs(run.values).max())
    require(abs(run.mean - value) <= allowed, "simulation agrees")


def lattice_and_closed_form(case: Case) -> None:
    strategy, u = case.rival(free=True), case.u[::8]
    grid, auto = (dp.moments(case.model, strategy, u, 2, method=m).raw for m in ("grid", "auto"))
    require(np.abs(grid - auto) <= 2e-6 * auto.max(axis=1, keepdims=True), "moments agree")
    require(grid[1] >= grid[0] ** 2 - 1e-5 * grid[1].max(), "a variance is not negative")
    grid, auto = (dp.ruin_probability(case.model, u, method=m) for m in ("grid", "auto"))
    require(np.abs(grid - auto) <= 2e-6 * auto + 2e-22, "ruin probabilities agree")
    require(
        (np.diff(grid) <= 2e-6 * grid[1:] + 2e-22) & (grid[1:] >= 0) & (grid[0] <= 1), "ruin falls"
    )


def searches(case: Case) -> None:
    penalty, u = case.given.get("penalty"), case.u[case.u.size // 2]
    if "max_rate" in case.given and "injection_cost" not in case.given:
        found = dp.best_threshold(case.model, case.given["max_rate"], u, penalty=penalty)
        other = dp.evaluate(case.model, case.rival(), u, penalty=penalty)
        require(other - case.slack <= found.value <= case.best.value(u) + case.slack, "threshold")
    elif case.given.keys() == {"penalty"}:
        best = dp.best_barrier(case.model, u, penalty=penalty)
        other = dp.evaluate(case.model, dp.Barrier(case.rng.choice(case.u)), u, penalty=penalty)
        require(other - case.slack <= best.value <= case.best.value(u) + case.slack, "barrier")
        if len(case.best.phases) == 1:
            shortfall = dp.compare(case.model, penalty=penalty).shortfall(u)
            require(abs(case.best.value(u) - best.value - shortfall) <= 3 * case.slack, "shortfall")


def draw(seed: int) -> tuple[rm.Rng, rm.Recipe, bool, Callable[[float, float], dict[str, Any]]]:
    rng = np.random.default_rng([2, seed])
    kind = rng.choice([*rm.CONTINUOUS, "poisson", *rm.DISCRETE])
    is_discrete = kind in rm.DISCRETE
    law = rng.choice([*rm.RATIONAL, *rm.IRRATIONAL])
    recipe = rm.discrete(rng, kind) if is_discrete else rm.continuous(rng, kind, law)
    penalty, friction, size = rm.penalty(rng), rng.integers(8), rm.between(rng, 0.1, 10)

    def options(money: float, time: float) -> dict[str, Any]:
        given = (
            {"injection_cost": 1 + size / 4} if friction in (0, 1) else {"penalty": penalty(money)}
        )
        if friction == 2 or (friction == 1 and size > 1):
            given["max_rate"] = int(size) + 1 if is_discrete else size * money * time
        elif friction in (1, 3):
            given["fixed_cost"] = size / 4 * money
        return given

    return rng, recipe, is_discrete, options


def consistency(trial: Trial) -> None:
    rng, recipe, is_discrete, options = draw(trial.seed)
    trial.show("from families.consistency import draw")
    trial.show(f"_, recipe, _, options = draw({trial.seed})  # {recipe.name}")
    trial.show(f"model = recipe.model()  # {recipe.model()!r}")
    trial.show(f"terms = options(1, 1)  # {options(1, 1)}")
    try:
        with trial.timed("solution = dp.solve(model, **terms)"):
            case = Case(rng, recipe, is_discrete, options)
        second = [units, simulation, lattice_and_closed_form, searches][trial.seed % 4]
        for check in (optimum, second):
            with trial.timed(f"# families.consistency.{check.__name__}"):
                check(case)
    except ValueError as error:
        if any(reason in str(error) for reason in REFUSALS):
            raise
        raise Wrong(repr(error)) from error
