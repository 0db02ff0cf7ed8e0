"""The insurer that decides once a year."""

import math
from typing import Any

import numpy as np
from oracles import Undecided, choices, dense, yearly
from scipy import stats

from .choices import check_optimum
from .combinations import draw_terms, in_unit
from .discrete import LEVELS, SETTLED, settled
from .trial import TOL, Trial

#: Small ruin probabilities are promised to the tolerance times this.
LEAST_PROBABILITY = 1e-3
#: The default where a value has more jumps than can be followed, as it has under a cap.
GRAINY_TOL = 1e-3
#: The share of the value that the grids of the oracle can miss alike, at a kink between levels.
BETWEEN_LEVELS = 1e-7


def _counts(trial: Trial, mean: float) -> tuple[str, Any]:
    """As dpopt is given them, and as a SciPy law."""
    size, trials = trial.pick([1, 3, 20]), math.ceil(mean * trial.pick([1.2, 3]))
    law = trial.pick(
        [
            f"stats.poisson({mean})",
            f"stats.nbinom({size}, {size / (size + mean):.4g})",
            f"stats.binom({trials}, {mean / trials:.4g})",
            f"stats.randint(0, {round(2 * mean) + 2})",
        ]
    )
    given = str(mean) if "poisson" in law and trial.rng.random() < 0.7 else law
    return given, eval(law, {"stats": stats})


def years_of_whole_claims(trial: Trial) -> None:
    """Whole claims and premiums keep a whole surplus whole, so a dense walk is exact there."""
    sizes = sorted({int(trial.between(1, 9)) for _ in range(3)})
    chances = trial.rng.integers(1, 9, len(sizes)).tolist()
    given, counts = _counts(trial, trial.between(0.1, 5))
    mean = counts.mean() * np.average(sizes, weights=chances)
    premium, v = math.ceil(mean * (1 + trial.between(0.05, 0.6))), 1 - trial.between(0.02, 0.15)
    money = trial.pick([1.0, trial.pick([0.1, 1e-3, 1e12, math.pi])])

    def steps(cost: int, retention: float = math.inf, cap: float = math.inf) -> dict[int, float]:
        claims: dict[int, float] = {}
        for size, chance in zip(sizes, chances, strict=True):
            kept = int(min(size, retention))
            claims[kept] = claims.get(kept, 0.0) + chance / sum(chances)
        found: dict[int, float] = {}
        for total, chance in enumerate(yearly.total_of_atoms(counts, claims)):
            change = int(premium - cost - min(total, cap))
            found[change] = found.get(change, 0.0) + chance
        return found

    claims = f"dp.Empirical({money} * np.array({sizes}), {chances})"
    trial.let(
        f"model = gross = dp.CollectiveRisk(premium={money * premium}, counts={given}, "
        f"claims={claims}, discount_factor={v})"
    )
    laws, cap, retention = [steps(0)], premium + int(trial.between(1, 8)), sizes[0] + 1
    if trial.rng.random() < 0.5:
        costs = trial.rng.integers(1, 3, 2).tolist()
        laws += [steps(costs[0], retention=retention), steps(costs[1], cap=cap)]
        each = f"dp.ExcessOfLoss({money * retention}, premium={money * costs[0]})"
        total = f"dp.StopLoss({money * cap}, premium={money * costs[1]})"
        menu = f"0: gross, 1: gross.reinsured({each}), 2: gross.reinsured({total})"
        trial.let(f"model = dp.Choice({{{menu}}})")
    terms = draw_terms(trial, 8.0, None)
    terms |= {"min_surplus": round(terms["min_surplus"])} if "min_surplus" in terms else {}
    terms |= {"fixed_cost": min(terms["fixed_cost"], 0.9)} if "fixed_cost" in terms else {}
    options = v * np.eye(len(laws))
    _, truth, last = settled(lambda n: choices.optimum(laws, options, n, **terms), LEVELS[:-1])
    trial.let(f"terms = {in_unit(terms, money)}")
    trial.let(
        f"solution = dp.solve(model, tol={GRAINY_TOL}, **terms)"
        if "max_rate" in terms
        else "solution = dp.solve(model, **terms)"
    )
    u, truth = money * np.arange(last.size), money * truth[: last.size]
    size = np.abs(truth).max()
    slack = check_optimum(trial, u, truth, SETTLED, size, GRAINY_TOL)
    earned = trial.ask(f"dp.evaluate(model, solution.strategy, u, tol={GRAINY_TOL}, **terms)")
    trial.compare("what the strategy earns", u, earned, truth, slack + GRAINY_TOL * size)
    low, high = (dense.ruin_probability(laws[0], n)[:20] for n in LEVELS[2:4])
    if np.abs(low - high).max() < TOL * LEAST_PROBABILITY / 10:
        found = trial.ask("dp.ruin_probability(gross, u[:20], tol=1e-3)")
        trial.compare("ruin", u[:20], found, high, GRAINY_TOL * np.maximum(high, LEAST_PROBABILITY))


def years_of_gamma_claims(trial: Trial) -> None:
    """Every term, with interest or a menu of stop losses, against plain value iteration."""
    given, counts = _counts(trial, trial.between(0.1, 100))
    shape, money = trial.pick([1, 1, 2, 2.5, 6]), trial.money()
    mean, spread = counts.mean() * shape, math.sqrt(shape * (counts.mean() + counts.var() * shape))
    unit = 2.0 ** round(math.log2(spread / 16))

    def on_a_level(amount: float) -> float:
        return unit * max(round(amount / unit), 1)

    premium, v = on_a_level(mean + spread * trial.between(0.1, 1)), 1 - trial.between(0.03, 0.15)
    interest = trial.pick([0.0, 0.0, round((1 - v) * trial.between(0.1, 0.8), 4)])
    years = [yearly.gamma_year(counts, shape, premium, v, interest)]
    trial.let(
        f"model = gross = dp.CollectiveRisk(premium={money * premium}, counts={given}, claims="
        f"stats.gamma({shape}, scale={money}), discount_factor={v}, interest={interest})"
    )
    if not interest and trial.rng.random() < 0.6:
        menu = ["0: gross"]
        for k in (1, 2):
            cap = on_a_level(premium + spread * trial.between(0.2, 2))
            cost = on_a_level(spread * trial.between(0.03, 0.3))
            years.append(yearly.gamma_year(counts, shape, premium - cost, v, 0.0, cap))
            menu.append(f"{k}: gross.reinsured(dp.StopLoss({money * cap}, premium={money * cost}))")
        trial.let(f"model = dp.Choice({{{', '.join(menu)}}})")
    terms = draw_terms(trial, 2 * spread, None)
    terms |= {"min_surplus": on_a_level(terms["min_surplus"])} if "min_surplus" in terms else {}
    if "max_rate" in terms:
        terms["max_rate"] = on_a_level(spread * trial.between(0.2, 2))
        terms |= {"fixed_cost": terms["max_rate"] / 10} if "fixed_cost" in terms else {}
    worst = -spread
    while years[0].below(np.array(worst)) > 1e-13:
        worst *= 1.3
    top = unit * 16 * (20 if "max_rate" not in terms else 150)
    parts = 16 if "max_rate" not in terms else 4
    coarse, fine = (
        yearly.optimum(years, unit / k, top, worst - 4 * spread, premium, **terms)[::k]
        for k in (parts, 2 * parts)
    )
    u, truth = unit * np.arange(160), (fine + (fine - coarse) / 3)[:160]
    trial.let(f"terms = {in_unit(terms, money)}")
    trial.let("solution = dp.solve(model, **terms)")
    if trial.ask("solution.bands[-1][1]") > 0.8 * money * top:
        raise Undecided("the grid is too short")
    doubt = np.abs(fine - coarse)[:160].max() / np.abs(truth).max() / 2
    trial.surpluses(money * u)
    earned = trial.ask("dp.evaluate(model, solution.strategy, u, **terms)")
    trial.check_solution(money * u, money * truth, None, doubt + BETWEEN_LEVELS)
    trial.check_value("solution.value(u)", money * u, earned)
