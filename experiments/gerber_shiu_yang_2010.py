"""Gerber, Shiu and Yang (2010): discrete models of dividend strategies."""

import sys

import cells
from cells import Row

import dpopt as dp

EXAMPLE_2 = dp.CompoundBinomial({1: 12 / 13, -2: 1 / 13}, discount_factor=65 / 72)
EXAMPLE_3 = dp.CompoundBinomial({1: 0.75, 0: 0.05, -1: 0.1, -6: 0.1}, discount_factor=0.999)


def table1(row: Row, method: str) -> float:
    """The best barrier, or -1 if it is not optimal among all strategies."""
    model = dp.CompoundBinomial({1: 0.5, 0: 0.2, -1: 0.2, -2: 0.1}, discount_factor=float(row["v"]))
    found = dp.compare(model, penalty=lambda deficit: float(row["K"]) * deficit, method=method)
    return found.best_ranges[0][0] if found.barrier_is_optimal else -1


def value_table(model: dp.CompoundBinomial) -> cells.Compute:
    """V is without a penalty and W with the deficit as one; under a barrier b, or optimal."""

    def compute(row: Row, method: str) -> float:
        penalty, u = (lambda deficit: deficit) if row["quantity"] == "W" else None, int(row["u"])
        if "b" in row:
            return dp.evaluate(model, dp.Barrier(int(row["b"])), u, penalty=penalty, method=method)
        return dp.solve(model, penalty=penalty).value(u)

    return compute


TABLES = {"table1": table1} | {
    f"table{number}": value_table(model)
    for number, model in {
        2: EXAMPLE_2,
        3: EXAMPLE_2,
        4: EXAMPLE_3,
        5: EXAMPLE_2,
        6: EXAMPLE_3,
    }.items()
}


def draw() -> None:
    """The paper has no figures; this is its Example 3."""
    axes = dp.compare(EXAMPLE_3).plot()
    cells.save(axes[0].figure, "gerber_shiu_yang_example3")


if __name__ == "__main__":
    cells.run([sys.modules[__name__]])
