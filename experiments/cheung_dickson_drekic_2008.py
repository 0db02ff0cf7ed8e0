"""Cheung, Dickson and Drekic (2008): moments of discounted dividends for a threshold strategy."""

import sys
from functools import cache

import cells
import matplotlib.pyplot as plt
import numpy as np
from cells import Row

import dpopt as dp

CLAIMS = {
    "1": [(1, 6, 6)],
    "2": [(1 / 2, 2, 2), (1 / 8, 1, 2.5), (3 / 8, 3, 2.5)],
    "3": [(1, 1, 1)],
    "4": [(1 / 3, 1, 1), (1 / 3, 1, 4 - 2 * 3**0.5), (1 / 3, 1, 4 + 2 * 3**0.5)],
    "5": [(1 / 4, 2, 0.6), (3 / 4, 2, 9)],
}


def poisson(example: str, c: float, delta: float) -> dp.CramerLundberg:
    claims = dp.MixedErlang(CLAIMS[example])  # type: ignore[arg-type]
    return dp.CramerLundberg(premium=c, claim_rate=1, claims=claims, discount_rate=delta)


@cache
def case(
    example: str, c: float, alpha: float, delta: float, pi: float, method: str
) -> dict[str, float]:
    """Every quantity of one case. A kurtosis of 500 to three decimals needs a small `tol`."""
    model, tol = poisson(example, c, delta), 1e-8
    u = dp.required_surplus(model, pi, method=method, tol=tol)
    found = {"u": u}
    for name, criterion in (("b_star", "mean"), ("b_star_star", "cv")):
        best = dp.best_threshold(model, alpha, u, criterion=criterion, method=method, tol=tol)
        moments = dp.moments(model, best.strategy, u, method=method, tol=1e-7)
        found[name], found[f"ruin_probability_at_{name}"] = best.level, best.ruin_probability
        for each in ("mean", "cv", "skewness", "kurtosis"):
            found[f"{each}_at_{name}"] = getattr(moments, each)
    for each in ("mean", "ruin_probability"):
        ratio = found[f"{each}_at_b_star_star"] / found[f"{each}_at_b_star"]
        found[f"{each}_decrease_percent"] = 100 * (1 - ratio)
    return found


def table(row: Row, method: str) -> float:
    inputs = (float(row[name]) for name in ("c", "alpha", "delta", "pi"))
    return case(row["example"], *inputs, method)[row["quantity"]]


def table1(row: Row, _: str) -> float:
    """Table 1 holds inputs only: these are the ones that the other tables are computed from."""
    used = next(
        r for r in cells.rows("cheung_dickson_drekic_2008", "table2") if r["case"] == row["case"]
    )
    return float(used[row["quantity"]])


TABLES = {"table1": table1, "table2": table, "table3": table, "table4": table}


def draw() -> None:
    model, levels = poisson("1", 1.1, 0.003), np.linspace(0, 60, 121)
    figure, ax = plt.subplots(layout="constrained")
    ax.plot(levels, [dp.evaluate(model, dp.Threshold(b, 0.05), 32.78) for b in levels])
    ax.set(title="Figure 1: Example 1, case G", xlabel="threshold b", ylabel="mean from u = 32.78")
    cells.save(figure, "cheung_dickson_drekic")


if __name__ == "__main__":
    cells.run([sys.modules[__name__]])
