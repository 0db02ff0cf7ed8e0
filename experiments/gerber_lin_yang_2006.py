"""Gerber, Lin and Yang (2006): A note on the dividends-penalty identity and the optimal barrier."""

import sys
from collections.abc import Callable
from typing import Any

import cells
import matplotlib.pyplot as plt
import numpy as np
from cells import Row

import dpopt as dp

CLAIMS = dp.MixedErlang([(1 / 3, 1, 0.5), (2 / 3, 1, 2)])
PENALTIES: dict[str, Callable[[Row], Any]] = {
    "table2": lambda row: float(row["penalty"]),
    "table3": lambda row: lambda x: float(row["K"]) * x,
    "table4": lambda row: lambda x: x + float(row["K"]) * x**2,
}


def brownian(drift: float) -> dp.Brownian:
    return dp.Brownian(drift=drift, sigma=15**0.5, discount_rate=0.05)


def poisson(premium: float) -> dp.CramerLundberg:
    return dp.CramerLundberg(premium=premium, claim_rate=5, claims=CLAIMS, discount_rate=0.05)


def checked_barrier(model: Any, penalty: Any, row: Row, method: str) -> float:
    """The best barrier from 0, or -1 if the paper's own barrier or its viability is missed."""
    best = dp.best_barrier(model, penalty=penalty, method=method)
    interior = best.local_optima[-1]
    viable = (
        dp.evaluate(model, dp.Barrier(interior), interior, penalty=penalty, method=method)
        > interior
    )
    right = abs(interior - float(row["printed"])) <= 0.01 and viable == (row["viable"] == "true")
    return best.level if right else -1


def table1(row: Row, method: str) -> float:
    model = brownian(float(row["mu"]))
    if row["quantity"] == "critical_penalty":
        # It divides by a discounted ruin probability down to 1e-26, so it needs the closed form.
        return dp.critical_penalty(model)
    return checked_barrier(model, float(row["penalty"]), row, method)


def poisson_table(penalty: Callable[[Row], Any]) -> cells.Compute:
    return lambda row, method: checked_barrier(poisson(float(row["c"])), penalty(row), row, method)


TABLES = {"table1": table1} | {name: poisson_table(each) for name, each in PENALTIES.items()}


def optimal_strategies() -> list[str]:
    """As rows of a table: the optimum wherever the printed barrier is only a local one."""
    lines = []
    for table in ("table3", "table4"):
        for row in cells.rows("gerber_lin_yang_2006", table):
            if row["status"] == "differs":
                found = dp.compare(poisson(float(row["c"])), penalty=PENALTIES[table](row))
                bands = ", ".join(f"[{a:.4g}, {b:.4g}]" for a, b in found.solution.bands)
                last, start, _ = found.best_ranges[-1]
                better = f"{start:.2f}" if last > 0 else "never"
                cell = f"{table[-1]} | {row['c']} | {row['K']} | {row['printed']}"
                lines.append(f"| {cell} | {better} | {bands} | {found.max_shortfall:.3f} |")
    return lines


def draw() -> None:
    barriers = np.linspace(0.05, 40, 120)
    linear = {"x": lambda x: x, "3x": lambda x: 3 * x, "x + x²": lambda x: x + x**2}
    panels: list[tuple[str, Any, dict[str, tuple[float, Any]]]] = [
        ("1: Brownian, u = 3", brownian(1), {f"penalty {p}": (3, p) for p in (0, 2, 5, 10)}),
        (
            "2: c = 6, u = 3",
            poisson(6),
            {f"penalty {n}": (3, p) for n, p in ({"0": 0} | linear).items()},
        ),
        (
            "3: c = 6, penalty x",
            poisson(6),
            {f"u = {u}": (u, linear["x"]) for u in (20, 15, 10, 5)},
        ),
    ]
    figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    for ax, (title, model, curves) in zip(axes, panels, strict=True):
        for label, (u, penalty) in curves.items():
            values = [dp.evaluate(model, dp.Barrier(b), u, penalty=penalty) for b in barriers]
            ax.plot(barriers, values, label=label)
        ax.set(title=f"Figure {title}", xlabel="barrier b", ylabel="W(u; b)")
        ax.legend()
    cells.save(figure, "gerber_lin_yang")


if __name__ == "__main__":
    print("| Table | c | K | Printed | Beats 0 from u | Optimal bands | Largest shortfall |")
    print(*optimal_strategies(), sep="\n")
    cells.run([sys.modules[__name__]])
