"""Horizons, the time of ruin, and limits on ruin."""

import math
from typing import Any

import numpy as np
import random_models as rm
from oracles import Undecided, choices, timed

import dpopt as dp

from .combinations import any_model, draw_terms, in_unit
from .trial import TOL, Trial, require

#: With a horizon, smaller probabilities are promised to the tolerance times this.
LEAST_PROBABILITY = 1e-6
#: The default for an optimum with a horizon in continuous time.
ROUGH_TOL = 1e-4
TERMINALS = [
    "None",
    "None",
    "0",
    "lambda x: 0.8 * x",
    "lambda x: 3 * x**0.5",
    "lambda x: 20 * (x >= 5)",
]
#: A simulation may miss by so many standard errors, and by this share for its steps.
DEVIATIONS, BIAS = 4.5, 3e-3


def _terminal(text: str) -> timed.Terminal:
    given = eval(text)
    return lambda u: 1.0 * (u if given is None else given(u) if callable(given) else 0 * u)


def _walks(trial: Trial, v: float) -> list[Any]:
    """One walk or chain, or a menu of walks."""
    laws = [rm.steps(trial.rng, trial.pick([1, 3])) for _ in range(trial.pick([1, 1, 2, 3]))]
    menu = ", ".join(
        f"{k}: dp.RandomWalk({law}, discount_factor={v})" for k, law in enumerate(laws)
    )
    if len(laws) > 1:
        trial.let(f"model = dp.Choice({{{menu}}})")
    elif max(laws[0]) == 1 and trial.rng.random() < 0.5:
        steps = f"lambda u: {laws[0]} if u < {trial.rng.integers(1, 9)} else {rm.steps(trial.rng)}"
        trial.let(f"model = dp.SkipFreeChain({steps}, discount_factor={v})")
        return [eval(steps)]
    else:
        trial.let(f"model = dp.RandomWalk({laws[0]}, discount_factor={v})")
    return laws


def _agrees(trial: Trial, what: str, sample: Any, truth: float, slack: float = 0.0) -> None:
    spread = max(np.std(sample), np.abs(truth) ** 0.5 * (sample.dtype == bool))
    allowed = DEVIATIONS * (spread / math.sqrt(sample.size) + np.ptp(1.0 * sample) / sample.size)
    trial.compare(f"simulated {what}", [0], sample.mean(), truth, allowed + slack)


def horizons_in_periods(trial: Trial) -> None:
    """Every term, on walks, chains and menus, against dense backward induction and simulation."""
    v, periods = 1 - trial.between(0.005, 0.2), int(trial.between(1, 25))
    laws, terms, terminal = _walks(trial, v), draw_terms(trial, 8.0, None), trial.pick(TERMINALS)
    trial.let(f"terms = {terms} | dict(terminal={terminal})")
    trial.let(f"solution = dp.solve(model, horizon={periods}, **terms)")
    u, later = np.arange(60), int(trial.rng.integers(periods + 1))
    first, rest = (
        timed.optimum(laws, v, 400, n, _terminal(terminal), **terms)[u]
        for n in (periods, periods - later)
    )
    trial.surpluses(u)
    trial.check_solution(u, first, None, 1e-12)
    trial.check_value(f"solution.at({later}).value(u)", u, rest)
    trial.check_value("dp.evaluate(model, solution.strategy, u, **terms)", u[:8], first[:8])
    run = trial.ask("dp.simulate(model, solution.strategy, 3, seed=1, **terms)")
    _agrees(trial, "value", run.values, first[3], 1e-9 * abs(first[3]) + 0.01)
    risk = trial.ask(f"dp.ruin_probability(model, 3, solution.strategy, horizon={later})")
    _agrees(trial, "ruin", run.ruin_times <= later, risk, 1e-12)


def ruin_by_period(trial: Trial) -> None:
    """The law of the time of ruin, and its mean, under any strategy on a walk."""
    steps, (a, b, c) = rm.steps(trial.rng, 3), np.cumsum(trial.rng.integers(1, 6, 3)).tolist()
    u, rate = np.arange(500), int(trial.rng.integers(1, 4))
    strategy, kept = trial.pick(
        [
            ("None", u),
            (f"dp.Barrier({b})", u.clip(max=b)),
            (
                f"dp.Bands([(0, {a - 1}), ({b}, {c})])",
                np.where(u < b, u.clip(max=a - 1), u.clip(max=c)),
            ),
            (f"dp.Impulse({c}, {a})", np.where(u < c, u, a)),
            (f"dp.Threshold({b}, {rate})", np.maximum(u.clip(max=b), u - rate)),
        ]
    )
    trial.let(f"model, strategy = dp.RandomWalk({steps}, discount_factor=0.9), {strategy}")
    trial.surpluses(u[:30])
    truth = timed.ruin_by_period(steps, kept, 60)[:, :30]
    found = trial.ask("dp.ruin_probability(model, u, strategy, horizon=np.arange(61)[:, None])")
    allowed = TOL * np.maximum(truth, LEAST_PROBABILITY)
    trial.compare(
        "ruin", np.resize(u[:30], truth.size), found.ravel(), truth.ravel(), allowed.ravel()
    )
    found = trial.ask("dp.expected_lifetime(model, u, strategy)")
    drift = np.dot(list(steps), list(steps.values())) - (u - kept)[-1]
    if drift > 0:
        return require(np.isinf(found), "a surplus that drifts up lasts for ever")
    short, long = (timed.lifetime(steps, kept[:n])[:30] for n in (250, 500))
    if not np.allclose(short, long, 1e-8) or long.max() > 1e7:
        raise Undecided("the dense lifetime has not settled")
    trial.compare("lifetime", u[:30], found, long, TOL * long)


def limits_on_ruin(trial: Trial) -> None:
    """The bound against the linear programme over all randomised strategies."""
    v, periods = 1 - trial.between(0.03, 0.15), int(trial.between(4, 14))
    laws, terms = _walks(trial, v), draw_terms(trial, 8.0, None)
    terms = {name: value for name, value in terms.items() if "injection" not in name}
    u, levels = int(trial.rng.integers(0, 9)), 9 + 3 * periods
    free = choices.optimum(laws, v * np.eye(len(laws)), 400, **terms)[:levels]
    trial.let(f"terms = {terms}")
    risk = trial.ask(
        f"dp.ruin_probability(model, {u}, dp.solve(model, **terms).strategy, horizon={periods})"
    )
    limit = float(f"{min(max(risk, 1e-3), 0.99) * trial.between(0.4, 1.05):.3g}") * 0.999
    truth = timed.constrained(laws, v, u, limit, periods, free, **terms)
    try:
        trial.let(
            f"safe = dp.best_constrained(model, {u}, max_ruin_probability={limit}, "
            f"horizon={periods}, **terms)"
        )
    except ValueError as error:
        return require(
            "no strategy meets" in str(error) and truth == -math.inf, f"refused: {error}"
        )
    safe, size = trial.ask("safe"), max(abs(truth), np.abs(free[: u + 9]).max())
    require(safe.value <= truth + 1e-7 * size, "no strategy beats the linear programme")
    require(truth - 1e-7 * size <= safe.upper_bound <= truth + 1e-4 * size, f"the bound is {truth}")
    require(safe.ruin_probability <= limit, "the strategy is within the limit")
    run = trial.ask(f"dp.simulate(model, safe.strategy, {u}, seed=1, **terms)")
    _agrees(trial, "value", run.values, safe.value, 1e-6 * size)
    _agrees(trial, "ruin", run.ruin_times <= periods, safe.ruin_probability, 1e-12)


def _diffusion_with_claims(trial: Trial, money: float, delta: float) -> tuple[float, float, float]:
    rate = trial.pick([0.0, trial.between(0.5, 8), trial.between(0.5, 8)])
    sigma = trial.between(0.7, 3) * (not rate or trial.rng.random() < 0.3)
    drift = rate + trial.between(0.1, 0.5) * (rate or 3)
    own = f"Brownian(drift={drift * money}"
    if rate:
        claims = f"claim_rate={rate}, claims=stats.expon(scale={money})"
        own = f"CramerLundberg(premium={drift * money}, {claims}"
    trial.let(f"model = dp.{own}, sigma={sigma * money}, discount_rate={delta})")
    return drift, sigma, rate


def ruin_in_time(trial: Trial) -> None:
    """Against the inverse of the transform of the time of ruin."""
    money = trial.money()
    model, barrier = _diffusion_with_claims(trial, money, 0.05), trial.between(0.5, 30)
    u, times = (
        trial.between(0.1, 10),
        [trial.between(0.05, 1), trial.between(1, 10), trial.between(10, 3e3)],
    )
    truth = np.array([timed.ruin_in_time(*model, barrier, u, t) for t in times])
    call = f"model, {u * money}, dp.Barrier({barrier * money})"
    found = trial.ask(f"dp.ruin_probability({call}, horizon={times})")
    trial.compare("ruin by a time", times, found, truth, TOL * np.maximum(truth, LEAST_PROBABILITY))
    mean = timed.lifetime_in_time(*model, barrier, u)
    for method in ("auto", "grid"):
        found = trial.ask(f"dp.expected_lifetime({call}, method={method!r})")
        trial.compare(f"lifetime by {method}", [u], found, mean, TOL * mean)


def horizons_in_time(trial: Trial) -> None:
    """Against explicit steps on three grids, extrapolated."""
    money, delta, horizon = trial.money(), trial.between(0.03, 0.3), trial.between(0.5, 6)
    model, terminal = _diffusion_with_claims(trial, money, delta), trial.pick(TERMINALS[:4])
    terms = {
        "penalty": trial.between(0.5, 8),
        "fixed_cost": trial.between(0.05, 1),
        "min_surplus": 3.0,
    }
    terms = {name: value for name, value in terms.items() if trial.rng.random() < 0.35}
    step, top = 1 / (4 if model[1] else 32), 40 + 6 * math.ceil(horizon)
    rows, count = [], round(12 / step)
    for k in (1, 2, 4, 8, 16):
        values = timed.marched(*model, delta, horizon, _terminal(terminal), step / k, top, **terms)
        rows.append(values[::k][:count])
        grids = money * np.array(rows)
        for order in (2, 4) if model[1] == 0 else (4,):
            grids = grids[1:] + np.diff(grids, axis=0) / (order - 1)
        if k > 4 and (doubt := np.ptp(grids[-2:], axis=0).max()) <= ROUGH_TOL * np.abs(grids).max():
            break
    else:
        raise Undecided("the explicit steps have not settled")
    u, truth = money * step * np.arange(count), grids[-1]
    trial.let(f"terms = {in_unit(terms, money)} | dict(terminal={terminal})")
    trial.let(f"solution = dp.solve(model, horizon={horizon}, **terms)")
    trial.surpluses(u)
    found, error = trial.ask("solution.value(u), solution.error")
    trial.ratio = float(np.abs(found - truth).max() / (error + doubt))
    trial.compare("the optimum", u, found, truth, error + doubt)


def time_on_any_model(trial: Trial) -> None:
    """No oracle: with any terms, a horizon's optimum, ruin and a lifetime against simulation."""
    model, plain = any_model(trial)
    u, horizon = max(plain.bands[-1][1], plain.value(1.0) / 4) / 2, trial.between(1, 15)
    terms = draw_terms(trial, 2 * u, 0.05 * plain.value(2 * u))
    with trial.timed(f"solution = dp.solve(model, horizon={horizon}, **{terms})"):
        solution = dp.solve(model, horizon=horizon, **terms)
    with trial.timed(f"# Its simulation from {u}"):
        run = dp.simulate(model, solution.strategy, u, paths=4000, seed=1, **terms)
    _agrees(trial, "value", run.values, solution.value(u), BIAS * abs(solution.value(2 * u)))
    rival = trial.pick([dp.Barrier(1.5 * u), dp.Impulse(2 * u, u / 2), dp.Threshold(u, 0.2 * u)])
    with trial.timed(f"# Ruin under {rival}"):
        risk = dp.ruin_probability(model, u, rival, horizon=horizon)
        mean = dp.expected_lifetime(model, u, rival)
        end = 1e5 * mean if mean < 200 else horizon  # Near a drift of 0, its tail is long.
        times = dp.simulate(
            model, rival, u, paths=4000, seed=2, horizon=max(end, horizon)
        ).ruin_times
    _agrees(trial, "ruin", times <= horizon, risk, BIAS)
    if mean < 200:
        _agrees(trial, "lifetime", times.clip(max=end), mean, 10 * BIAS * mean)
