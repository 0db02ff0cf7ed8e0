"""Families whose oracle is the shooting of the HJB equation."""

from dataclasses import replace
from typing import Any

import numpy as np
from oracles import shooting
from oracles.equation import LUMP, Problem, Strategy
from oracles.valuation import value_of

from . import translate
from .translate import Formula, model_source, terms_source
from .trial import Trial


def check_optimum(trial: Trial, problem: Problem, money: float) -> None:
    value, error = shooting.optimum(problem)
    edges = np.ravel(value.strategy.bands).tolist()
    translate.check_solve(trial, problem, money, value, edges, error)


def insurer(trial: Trial, loading: float, shapes: tuple[int, ...] = (1, 2, 3, 4)) -> Problem:
    """One claim of mean 1 a year."""
    shape, discount = trial.pick(shapes), min(0.1, loading**2 * trial.between(0.1, 3))
    claims = [(1.0, shape, float(shape))]
    return Problem(round(1 + loading, 8), float(f"{discount:.5g}"), 0.0, 1.0, claims)


def marginal(trial: Trial, loading: float) -> Problem:
    """An insurer barely worth running. At such a δ, Erlang claims make a second band appear."""
    discount = float(f"{loading**2 * trial.between(1.1, 2.2):.5g}")
    return replace(insurer(trial, loading, shapes=(2, 3, 4, 5)), discount=discount)


def brownian(trial: Trial) -> Problem:
    return Problem(trial.between(0.1, 2), trial.between(0.01, 0.1), trial.between(0.2, 3))


def ordinary(trial: Trial) -> Problem:
    """A Brownian motion, or an insurer with or without diffusion."""
    problem = insurer(trial, trial.between(0.05, 1))
    perturbed = replace(problem, sigma=trial.between(0.1, 1.5))
    return trial.pick([brownian(trial), problem, problem, perturbed])


def at_ruin(trial: Trial) -> dict[str, Any]:
    size = trial.between(0.05, 5)
    penalties = [(), (), (), [(size, 0)], [(size / 4, 1)], [(size, 0), (size / 8, 2)]]
    return trial.pick([*({"penalty": each} for each in penalties), {"injection_cost": 1 + size}])


def friction(trial: Trial, cap: float) -> dict[str, Any]:
    return trial.pick([{}, {}, {"fixed_cost": trial.between(1e-3, 3)}, {"max_rate": cap}])


def bands(trial: Trial) -> None:
    """Small claims mixed with larger ones of a sharp size, which can make several bands."""
    share, ratio = round(trial.between(0.03, 0.7), 3), trial.between(3, 30)
    small, large = trial.pick([1, 2, 3]), trial.pick([2, 3, 4, 5])
    claims = [(share, small, small * ratio), (1 - share, large, float(large))]
    problem = replace(insurer(trial, trial.between(0.05, 0.6)), claims=claims)
    sigma = trial.pick([0.0, 0.0, trial.between(0.05, 1)])
    check_optimum(trial, replace(problem, sigma=sigma, **at_ruin(trial)), trial.money())


def narrow_bands(trial: Trial) -> None:
    """A small loading, Erlang claims and a little diffusion."""
    problem = marginal(trial, trial.between(0.02, 0.12))
    sigma = trial.pick([0.0, trial.between(0.01, 0.15), trial.between(0.01, 0.15)])
    penalty = trial.pick([(), [(trial.between(0.02, 0.6), 0)]])
    check_optimum(trial, replace(problem, sigma=sigma, penalty=penalty), trial.money())


def far_bands(trial: Trial) -> None:
    """A poor business that turns good at a surplus far above its first band."""
    poor, rise, where = trial.between(0.02, 0.2), trial.between(1, 4), trial.between(10, 40)
    step = f"{rise / 2} * (1 + np.tanh(({{u}} - {where}) / {trial.between(0.7, 4)}))"
    discount = float(f"{rise / where * trial.between(0.15, 0.9):.4g}")
    problem = trial.pick(
        [
            Problem(Formula(f"{poor} + {step}"), discount, trial.between(0.6, 2)),
            Problem(Formula(f"1 + {poor} + {step}"), discount, 0.0, 1.0, [(1.0, 1, 1.0)]),
        ]
    )
    cap = trial.pick([None, trial.between(5.5, 15)])
    check_optimum(trial, replace(problem, max_rate=cap), trial.money())


def fixed_costs(trial: Trial) -> None:
    """From a cost that is all but nothing to one that rules the strategy."""
    problem = trial.pick([ordinary(trial), marginal(trial, trial.between(0.04, 0.2))])
    cost = trial.pick([trial.between(1e-10, 1e-4), trial.between(1e-4, 10)])
    check_optimum(trial, replace(problem, fixed_cost=cost, **at_ruin(trial)), trial.money())


def caps(trial: Trial) -> None:
    """Caps below and above the premium, on models that may have two bands."""
    problem = trial.pick([ordinary(trial), marginal(trial, trial.between(0.04, 0.2))])
    cap = trial.pick([trial.between(0.03, 1), trial.between(1, 10)])
    check_optimum(trial, replace(problem, max_rate=cap, **at_ruin(trial)), trial.money())


def with_jumps(trial: Trial) -> Problem:
    """One coefficient takes two or three values. A drift or a claim rate may be 0."""
    problem = ordinary(trial)
    choices = ["drift", "drift", *(name for name in ("sigma", "claim_rate") if vars(problem)[name])]
    name = trial.pick(choices)
    may_vanish = name == "claim_rate" or (name == "drift" and not problem.claims)
    breaks = sorted({round(trial.between(0.5, 12), trial.pick([0, 1, 4])) or 1.0 for _ in "ab"})
    breaks = breaks[: trial.pick([1, 1, 2])]
    text = str(vars(problem)[name])
    for x in reversed(breaks):
        factor = trial.between(0.5, 2) * (not may_vanish or trial.rng.random() > 0.2)
        side = trial.pick(["<", "<="])
        text = f"np.where({{u}} {side} {x}, {factor * vars(problem)[name]:.5g}, {text})"
    changes: dict[str, Any] = {name: Formula(f"1.0 * {text}"), "breaks": breaks}
    return replace(problem, **changes)


def jumps(trial: Trial) -> None:
    problem = with_jumps(trial)
    cap = trial.pick([trial.between(0.1, 0.5), trial.between(4, 10)])
    check_optimum(trial, replace(problem, **at_ruin(trial), **friction(trial, cap)), trial.money())


def edges(trial: Trial) -> None:
    """`evaluate` on the edges of a given strategy, which may lie on jumps of the coefficients."""
    problem = replace(trial.pick([ordinary, ordinary, with_jumps])(trial), **at_ruin(trial))
    drawn = {round(trial.between(0.5, 60), trial.pick([0, 1, 4])) or 1.0 for _ in range(6)}
    a, b, c = sorted([*problem.breaks, *(drawn - set(problem.breaks))][:3])
    bands = trial.pick([[(0.0, a)], [(0.0, c)], [(0.0, a), (b, c)]])
    targets = [trial.pick([low, (low + top) / 2]) for low, top in bands]
    rate = trial.pick([trial.between(0.05, 0.5), trial.between(0.5, 8)])
    strategy = trial.pick([Strategy(bands), Strategy(bands, rate), Strategy(bands, LUMP, targets)])
    if strategy.targets:
        problem = replace(problem, fixed_cost=trial.between(0.01, 0.25))
    # A power of 2 keeps an edge exactly on its jump.
    money = 2.0 ** round(np.log2(trial.money()))
    x = np.unique([0, a, b, c, *targets, a / 3, (b + c) / 2, c + 1])
    truth = money * value_of(problem, strategy)(x)
    trial.let(f"model = {model_source(problem, money)}")
    trial.let(f"strategy = {translate.strategy_source(strategy, money)}")
    call = f"dp.evaluate(model, strategy, u{terms_source(problem, money)}"
    trial.check_value(f"{call}, method={trial.pick(['auto', 'grid'])!r})", money * x, truth)


def singular_penalties(trial: Trial) -> None:
    """A penalty that is infinite at a deficit of 0, and has a finite mean."""
    problem, money = insurer(trial, trial.between(0.1, 1), shapes=(1, 1, 2, 3)), trial.money()
    problem = replace(problem, penalty=[(trial.between(0.1, 3), -trial.between(0.1, 0.9))])
    if trial.pick([True, False]):
        return check_optimum(trial, problem, money)
    x = np.array([0, 1e-3, 0.4, 3, 10])
    truth = -money * value_of(problem, Strategy([(0, 0)], rate=0))(x)
    trial.let(f"model = {model_source(problem, money)}")
    call = f"dp.gerber_shiu(model, u, {translate.penalty_source(problem, money)})"
    trial.check_value(call, money * x, truth)


def units(trial: Trial) -> None:
    """Extreme units, with interest that may exceed δ up to some surplus and then stop."""
    problem, limit = ordinary(trial), trial.between(1, 10)
    interest = f"{problem.discount * trial.between(0.3, 2):.4g} * np.minimum({{u}}, {limit})"
    problem = replace(problem, drift=Formula(f"{problem.drift} + {interest}"), breaks=[limit])
    terms = at_ruin(trial) | friction(trial, trial.between(0.1, 1))
    check_optimum(trial, replace(problem, **terms), trial.pick([1e-3, 1e6, 1e9, 1e10, 1e12]))


def phases(trial: Trial) -> None:
    """A model with one phase, written with two that make no difference."""
    problem, money = insurer(trial, trial.between(0.05, 0.8)), trial.money()
    switch = trial.between(0.05, 3)
    if trial.pick([True, False]):
        problem = replace(problem, sigma=trial.pick([0.0, trial.between(0.05, 1)]))
        generator = [[-switch, switch], [1, -1]]
        regimes = f"2 * [{model_source(problem, money)}]"
        trial.let(f"model = dp.RegimeSwitching(regimes={regimes}, generator={generator})")
    else:
        trial.let(f"waits = dp.PhaseType([1, 0], {[[-1 - switch, switch], [0, -1]]})")
        trial.let(
            f"model = dp.SparreAndersen(premium={translate.source(problem.drift, money)}, "
            f"waits=waits, claims={translate.claims_source(problem, money)}, "
            f"discount_rate={problem.discount})"
        )
    problem = replace(problem, **at_ruin(trial))
    value, error = shooting.optimum(problem)
    trial.let(f"solution = dp.solve(model{terms_source(problem, money)})")
    u = translate.around((money * np.ravel(value.strategy.bands)).tolist(), money)
    trial.check_solution(u, money * value(u / money), None, error)
