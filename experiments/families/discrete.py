"""Families in discrete time, whose oracle is dense linear algebra."""

from collections.abc import Callable, Iterable

import numpy as np
import random_models as rm
from oracles import Undecided, dense

from .trial import TOL, Trial

LEVELS = (100, 200, 400, 800, 1600)
# Dense solves lose about this share to round-off when 1 - v is 0.005.
SETTLED = 1e-11


def settled(
    optimum: Callable[[int], np.ndarray], sizes: Iterable[int]
) -> tuple[int, np.ndarray, np.ndarray]:
    """The first of `sizes` at which the lower half of an oracle's values stops changing.

    With it come the values there, and the lower half of those before.
    """
    last = np.full(1, np.nan)
    for levels in sizes:
        truth = optimum(levels)
        if np.abs(truth[: last.size] - last).max() <= SETTLED * np.abs(last).max():
            return levels, truth, last
        last = truth[: levels // 2]
    raise Undecided("the values depend on the number of levels")


def _check_solve(trial: Trial, kind: str, steps: str, v: float, terms: str, least: int) -> None:
    """The oracle starts from twice `least` levels."""
    law, given = eval(steps), eval(f"dict({terms})")
    levels, truth, last = settled(
        lambda n: dense.optimum(law, v, n, **given), [n for n in LEVELS if n >= 2 * least]
    )

    trial.let(f"model = dp.{kind}({steps}, discount_factor={v})")
    trial.let(f"solution = dp.solve(model, {terms})")
    kept = np.arange(levels) - trial.ask(f"solution.dividend(np.arange({levels}))")
    slope = float(given.pop("max_rate", None) is None)
    earned = dense.value_of(law, v, kept, slope=slope, **given)
    u = np.arange(last.size)
    trial.check_solution(u, truth[u], earned[u], SETTLED)


def _terms(trial: Trial, *frictions: str) -> str:
    size = trial.between(0.1, 10)
    at_ruin = ["", "", f"penalty={size}", f"penalty=lambda x: {size} * x**0.5"]
    chosen = [trial.pick([*at_ruin, f"injection_cost={1 + size}"]), trial.pick(frictions)]
    return ", ".join(filter(None, chosen))


def walks(trial: Trial) -> None:
    """Every kind of discrete model, with every friction."""
    low, high, wide = rm.steps(trial.rng), rm.steps(trial.rng), rm.steps(trial.rng, 3)
    condition = trial.pick([f"u < {trial.rng.integers(1, 30)}", "u % 2", "u % 5 < 2"])
    chain = f"lambda u: {low} if {condition} else {high}"
    kind, steps = trial.pick(
        [("CompoundBinomial", str(low)), ("RandomWalk", str(wide)), ("SkipFreeChain", chain)]
    )
    frictions = ["", f"max_rate={trial.rng.integers(1, 8)}", f"fixed_cost={trial.between(1e-6, 5)}"]
    v = 1 - trial.between(0.005, 0.2)
    _check_solve(trial, kind, steps, v, _terms(trial, *frictions), least=50)


def far_walks(trial: Trial) -> None:
    """A rare long fall, or a better business far up, makes a band far above the first."""
    far = round(trial.between(20, 120))
    chance = round(trial.between(0.3, 1.5) / far, 5)
    chain = f"lambda u: {{1: 0.5, -1: 0.5}} if u < {far // 2} else {{1: 0.95, -1: 0.05}}"
    kind, steps = trial.pick(
        [
            ("CompoundBinomial", str({1: 1 - chance, -far: chance})),
            ("RandomWalk", str({1: 0.8 - chance, 2: 0.1, -1: 0.1, -far: chance})),
            ("SkipFreeChain", chain),
        ]
    )
    cap = f"max_rate={trial.rng.integers(1, 10)}"
    v = round(1 - trial.between(0.6, 2) / far, 5)
    _check_solve(trial, kind, steps, v, _terms(trial, "", cap, cap, cap), least=far + 30)


def _ruin(steps: dense.Steps, u: list[int]) -> np.ndarray:
    last = np.full(len(u), np.nan)
    for levels in LEVELS:
        truth = dense.ruin_probability(steps, levels)[u]
        if np.all(np.abs(truth - last) <= TOL / 10 * truth):
            return truth
        last = truth
    raise Undecided("the probabilities depend on the number of levels")


def chain_ruin(trial: Trial) -> None:
    """Steps that repeat with a period, or that change for good above the surplus asked for."""

    def law(low: float, high: float) -> dict[int, float]:
        rise = round(trial.between(low, high), 3)
        return {1: rise, trial.pick([-1, -1, -2]): round(1 - rise, 3)}

    good, bad, turn = law(0.75, 0.95), law(0.3, 0.48), round(trial.between(3, 40))
    condition = trial.pick(["u % 2", "u % 3 == 0", "u % 7 > 4", f"u < {turn}", f"u > {turn}"])
    steps = f"lambda u: {bad} if {condition} else {good}"
    u = [int(trial.rng.integers(4)), 5, 20]
    # Steps that fall on average from some level up make ruin certain, however rare the way there.
    truth = np.ones(len(u)) if condition.startswith("u >") else _ruin(eval(steps), u)
    trial.let(f"model = dp.SkipFreeChain({steps}, discount_factor=0.95)")
    trial.check_ruin(u, truth)
