"""Families whose oracle is a closed form."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from oracles import varying
from oracles.atoms import Atoms
from oracles.equation import Problem
from oracles.exponentials import Dual, TwoExponentials, table

from .translate import Formula, around, check_solve, model_source, plain
from .trial import Trial, require


def frictions(trial: Trial) -> None:
    """Brownian motion or exponential claims, with each friction and over wide ranges."""
    discount, size = trial.between(1e-3, 0.2), trial.between(0.02, 20)
    drift = trial.between(0.05, 3) * trial.pick([1, 1, 1, 1, -0.2])
    sigma = trial.pick([0.0, trial.between(0.03, 5)])
    premium, claims = (drift, []) if sigma else (1 + drift, [(1.0, 1, 1.0)])
    penalty, injection_cost = trial.pick([(0.0, None), (size, None), (0.0, 1 + size)])
    rate = float(len(claims))
    exact = TwoExponentials(premium, discount, sigma, rate, 1.0, penalty, injection_cost)
    problem = Problem(premium, discount, sigma, rate, claims, (), [(penalty, 0)], injection_cost)
    if not penalty:
        problem = replace(problem, penalty=())

    kind = trial.pick(["none", "fixed_cost", "max_rate"])
    if kind == "fixed_cost":
        problem = replace(problem, fixed_cost=trial.between(1e-8, 5))
        top, target = exact.best_impulse(problem.fixed_cost)
        best = exact.impulse(top, target, problem.fixed_cost)
    elif kind == "max_rate":
        cap = trial.between(0.05, 20) if sigma else premium * trial.between(0.05, 0.99)
        problem, top = replace(problem, max_rate=cap), exact.best_threshold(cap)
        best = exact.threshold(top, cap)
    else:
        top = exact.best_barrier()
        best = exact.barrier(top)
    check_solve(trial, problem, trial.money(), lambda u: table(best, u), [0, top])


def dual(trial: Trial) -> None:
    """Exponential gains of mean 1."""
    expenses, discount, money = trial.between(0.3, 1.1), trial.between(1e-3, 0.1), trial.money()
    penalty = trial.pick([0.0, trial.between(0.1, 20)])
    exact = Dual(expenses, 1.0, 1.0, discount, penalty)
    top = exact.best_barrier()
    trial.let(
        f"model = dp.Dual(expenses={expenses * money}, gain_rate=1, "
        f"gains=stats.expon(scale={money}), discount_rate={discount})"
    )
    trial.let(f"solution = dp.solve(model, penalty={penalty * money})")
    ((_, level),) = plain(trial.ask("solution.strategy"), money).bands
    u = around([top * money, level * money], money)
    truth, earned = (money * table(exact.barrier(b), u / money) for b in (top, level))
    trial.check_solution(u, truth, earned)


def _law_with_atoms(trial: Trial) -> tuple[str, dict[Fraction, float]]:
    """The source of a discrete law whose atoms are not integers, and those atoms."""
    shift, n = round(trial.between(0.3, 1.9), trial.pick([1, 3])), trial.pick([1, 2, 4, 6])
    p, loc = round(trial.between(0.2, 0.7), 2), Fraction(str(shift))
    binomial = {k + loc: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)}
    uniform = {k + loc: 1 / (n + 1) for k in range(n + 1)}
    sizes = [shift, round(shift + trial.between(0.3, 3), 4)]
    pair = {Fraction(str(size)): chance for size, chance in zip(sizes, [p, 1 - p], strict=True)}
    return trial.pick(
        [
            (f"stats.binom({n}, {p}, loc={shift})", binomial),
            (f"stats.randint(0, {n + 1}, loc={shift})", uniform),
            (f"stats.rv_discrete(values=({sizes}, {[p, 1 - p]}))()", pair),
            (f"dp.Empirical({sizes}, {[p, 1 - p]})", pair),
        ]
    )


def atoms(trial: Trial) -> None:
    """The optimum in its first band, a barrier's value, or the ruin probability."""
    law, claims = _law_with_atoms(trial)
    mean = sum(float(size) * chance for size, chance in claims.items())
    premium, discount = round(mean * trial.between(1.1, 2), 4), trial.between(0.01, 0.1)
    verb = trial.pick(["solve", "solve", "evaluate", "ruin"])
    exact = Atoms(premium, 1.0, claims, 0.0 if verb == "ruin" else discount)
    trial.let(
        f"model = dp.CramerLundberg(premium={premium}, claim_rate=1, claims={law}, "
        f"discount_rate={discount})"
    )
    top = exact.first_top() if verb == "solve" else round(mean * trial.between(1, 8), 3)
    u = np.unique([*np.linspace(0, top, 7), *(float(size) for size in claims if size < top)])
    if verb == "ruin":
        trial.check_ruin(u, table(exact.ruin_probability, u))
    elif verb == "evaluate":
        call = f"dp.evaluate(model, dp.Barrier({top}), u)"
        trial.check_value(call, u, table(exact.barrier(top), u))
    else:
        trial.let("solution = dp.solve(model)")
        level = trial.ask("solution.bands[0][1]")
        # Higher bands set the size of the value, so `error` is not held against these few values.
        # The float of a claim's size stands for that size, although it may be a little less.
        held = np.nextafter(level, np.inf) if level in map(float, claims) else level
        truth, earned = (table(exact.barrier(b), u) for b in (top, held))
        trial.check_solution(u, truth, np.where(u <= level, earned, truth), size=premium / discount)


def vanishing_sigma(trial: Trial) -> None:
    """Logistic growth, or σ like the root of the surplus. The surplus may never reach 0."""
    drift, discount, money = trial.between(0.3, 2), trial.between(0.03, 0.2), trial.money()
    # For the root, 0 is out of reach if this ratio of σ² to twice the drift is at most 1.
    ratio = trial.pick([trial.between(0.1, 0.8), trial.between(0.1, 0.8), trial.between(1.3, 5)])
    sigma = round(math.sqrt(2 * drift * ratio), 4)
    is_logistic = ratio < 1 and trial.pick([True, False])
    if is_logistic:
        growth = Formula(f"{drift} * {{u}} * (1 - {{u}})")
        problem = Problem(growth, discount, Formula(f"{sigma} * {{u}}"))
        scale = varying.logistic_scale(drift, sigma, discount)
    else:
        problem = Problem(drift, discount, Formula(f"{sigma} * np.sqrt({{u}})"))
        scale = varying.square_root_scale(drift, sigma, discount)
    trial.let(f"model = {model_source(problem, money)}")

    verb = trial.pick(["evaluate", "solve" if is_logistic or ratio > 1 else "simulate"])
    top = varying.best_barrier(scale) if verb == "solve" else trial.between(0.5, 2)
    x = top * np.array([0.01, 0.1, 0.5, 1, 1.5])
    truth = money * table(varying.barrier(scale, top), x)
    barrier = f"dp.Barrier({top * money})"
    if verb == "evaluate":
        trial.check_value(f"dp.evaluate(model, {barrier}, u)", money * x, truth)
    elif verb == "solve":
        trial.let("solution = dp.solve(model)")
        level = trial.ask("solution.bands[0][1]") / money
        trial.check_solution(money * x, truth, money * table(varying.barrier(scale, level), x))
    else:
        trial.let(f"run = dp.simulate(model, {barrier}, {x[2] * money}, paths=400, seed=0)")
        mean, error = trial.ask("run.mean, run.standard_error")
        require(abs(mean - truth[2]) <= 5 * error, f"simulate: {mean} ± {error} for {truth[2]}")


def ruin(trial: Trial) -> None:
    """A drift whose sign near the surplus asked for need not be its sign far above."""
    near, slope, turn = trial.between(0.05, 0.6), trial.between(1e-3, 0.1), trial.between(3, 300)
    sigma, money = trial.pick([0.0, trial.between(0.7, 3)]), trial.money()
    claims = 0.0 if sigma else 1.0  # A year's mean claims.
    good, bad = claims + near, claims - near / 3
    choices = [
        [(0.0, bad, slope)],
        [(0.0, good, slope)],
        [(0.0, good, 0.0), (turn, bad, 0.0)],
        [(0.0, bad, 0.0), (turn / 5, good, 0.0)],
        [(0.0, good, 0.0), (turn / 5, bad, 0.0), (turn / 3, good, 0.0)],
    ]
    lines = trial.pick([*choices, [(0.0, good, -slope)]] if sigma else choices)
    text = f"{lines[0][1]} + {lines[0][2]} * {{u}}"
    for start, level, _ in lines[1:]:
        text = f"np.where({{u}} < {start}, {text}, {level})"
    x = [trial.between(0.1, 6), 0.0, trial.between(6, 40)]
    if sigma:
        problem = Problem(Formula(text), 0.05, sigma)
        truth = varying.diffusion_ruin(lines, sigma, x)
    else:
        problem = Problem(Formula(text), 0.05, 0.0, 1.0, [(1.0, 1, 1.0)])
        truth = varying.exponential_claims_ruin(lines, 1.0, 1.0, x)
    trial.let(f"model = {model_source(problem, money)}")
    trial.check_ruin(money * np.array(x), truth)
