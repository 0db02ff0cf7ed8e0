"""Avanzi and Gerber (2008): Optimal dividends in the dual model with diffusion."""

import sys
from decimal import Decimal
from functools import cache
from typing import Any

import cells
import numpy as np
from cells import Row
from scipy import stats

import dpopt as dp

GAINS = {
    "mixed_exponential": dp.MixedErlang([(1 / 3, 1, 2), (2 / 3, 1, 0.8)]),
    "exponential": dp.MixedErlang([(1, 1, 1)]),
    "combined_exponential": dp.MixedErlang([(2, 1, 1.5), (-1, 1, 3)]),
    "erlang_2": dp.MixedErlang([(1, 2, 2)]),
    "gamma_7.3": dp.PhaseType.generalized_erlang([7.16177736163] * 7 + [44.2693420724]),
    "true_gamma": stats.gamma(7.3, scale=1 / 7.3),
}


def rescaled(phi: float, sigma: float) -> dp.Dual:
    gains = dp.MixedErlang([(1, 1, phi)])
    return dp.Dual(expenses=0.75, gain_rate=phi, gains=gains, discount_rate=0.005, sigma=sigma)


def table1(row: Row, method: str) -> float | Decimal:
    model, name = rescaled(1, float(row["sigma"])), row["quantity"]
    if name == "V_at_8":
        return dp.evaluate(model, dp.Barrier(10), 8, method=method)
    roots, k = dp.lundberg_roots(model)[::-1], int(name[1])
    if name[0] == "r":
        return roots[k]
    # The paper's (3.5) to (3.7), for each term's size at the barrier: C2 itself underflows.
    conditions = [roots / (1 - roots), np.exp(-10 * roots), roots][: roots.size]
    at_barrier = np.linalg.solve(conditions, [1, 0, 1][: roots.size])
    return Decimal(at_barrier[k]) * Decimal(-10 * roots[k]).exp()


@cache
def dual(gains: str, sigma: float) -> dp.Dual:
    return dp.Dual(expenses=0.5, gain_rate=1, gains=GAINS[gains], discount_rate=0.002, sigma=sigma)


@cache
def optimum(model: Any, u: float, method: str, penalty: float = 0) -> tuple[float, float]:
    """The best barrier, and its value at u."""
    if method == "grid":
        solution = dp.solve(model, penalty=penalty, tol=1e-7)
        return solution.bands[0][1], solution.value(u)
    best = dp.best_barrier(model, u, penalty=penalty)
    return best.level, best.value


def tables_2_to_4(row: Row, method: str) -> float:
    name = row["quantity"].removesuffix("_true_gamma")
    is_gamma = name != row["quantity"]
    model = dual("true_gamma" if is_gamma else row["gains"], float(row["sigma"]))
    if name == "b":
        return dp.barrier_for_value(model, 100, method=method)
    return optimum(model, 2, "grid" if is_gamma else method)[name == "V_at_2"]


def table5(row: Row, method: str) -> float:
    phi, name = float(row["phi"]), row["quantity"]
    model: Any = dp.Brownian(drift=0.25, sigma=0.5, discount_rate=0.005)
    if phi < np.inf:
        model = rescaled(phi or 1e-9, 0.5)
    if "r" in name.removeprefix("b_star"):
        return abs(dp.lundberg_roots(model)[::-1][int(name[-1])])
    if phi > 0:
        return optimum(model, 4, method)[name == "V_at_4"]
    # In the limit, gains are paid out whole: a perpetuity of 1 / 0.005 that is lost at ruin.
    level, value = optimum(dp.Brownian(drift=-0.75, sigma=0.5, discount_rate=0.005), 4, method, 200)
    return level if name == "b_star" else value + 200


TABLES = {"table1": table1, "table5": table5} | {f"table{k}": tables_2_to_4 for k in (2, 3, 4)}


def draw() -> None:
    axes = dp.simulate(rescaled(1, 0.5), dp.Barrier(10), 8, paths=2000, seed=1).plot()
    cells.save(axes[0].figure, "avanzi_gerber")


if __name__ == "__main__":
    cells.run([sys.modules[__name__]])
