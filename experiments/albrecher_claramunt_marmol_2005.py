"""Albrecher, Claramunt and Mármol (2005): dividends in a Sparre Andersen model."""

import sys

import cells
import matplotlib.pyplot as plt
import numpy as np
from cells import Row

import dpopt as dp

ERLANG = dp.MixedErlang([(1, 2, 2)])
MODEL = dp.SparreAndersen(premium=1.1, waits=ERLANG, claims=ERLANG, discount_rate=0.03)
FAR = 60.0  # Stands for infinity: the limits are reached to 1e-10.


def table(row: Row, method: str) -> float:
    u, b = min(float(row["u"]), FAR), min(float(row["b"]), FAR)
    found = dp.moments(MODEL, dp.Barrier(b), u, order=2, method=method)
    return found.mean if row["quantity"] == "mean" else found.std


TABLES = {"table1": table, "table2": table, "limits": table}


def draw() -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
    barriers, surpluses = np.linspace(0, 10, 81), np.arange(6)
    found = [dp.moments(MODEL, dp.Barrier(b), surpluses, order=2) for b in barriers]
    names = {"mean": "mean", "std": "standard deviation", "cv": "coefficient of variation"}
    for number, (ax, name) in enumerate(zip(axes.flat, names, strict=False), 1):
        curves = np.where(barriers[:, None] >= surpluses, [getattr(m, name) for m in found], np.nan)
        ax.plot(barriers, curves, label=[f"u = {u}" for u in surpluses])
        ax.set(title=f"Figure {number}", xlabel="barrier b", ylabel=names[name])
    axes[0, 0].legend(loc="upper left", ncols=2, fontsize="small")
    at_barrier = [dp.moments(MODEL, dp.Barrier(b), b, order=2) for b in 2.5 * barriers]
    for name in ("mean", "std"):
        axes[1, 1].plot(2.5 * barriers, [getattr(m, name) for m in at_barrier], label=names[name])
    axes[1, 1].set(title="Figure 4", xlabel="barrier b", ylabel="discounted dividends from u = b")
    axes[1, 1].legend()
    cells.save(figure, "albrecher_claramunt_marmol")


if __name__ == "__main__":
    cells.run([sys.modules[__name__]])
