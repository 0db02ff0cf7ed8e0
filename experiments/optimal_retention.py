"""The optimal excess-of-loss retention against the surplus, as reinsurance gets dearer.

    python experiments/optimal_retention.py

Claims are exponential with mean 1 and arrive at rate 1; the premium is 1.5 and the discount rate
is 0.01. A claim exceeds a retention of 20 with probability 2e-9, so above 20 counts as no cover.
"""

import cells
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import dpopt as dp

GROSS = dp.CramerLundberg(premium=1.5, claim_rate=1, claims=stats.expon(), discount_rate=0.01)
LOADINGS = (0.6, 0.7, 0.9, 1.2, 1.6)
SURPLUS = np.linspace(0, 15, 3001)
NO_COVER = 20
ZONES = {
    "no cover": "tab:red",
    "retention = surplus": "orange",
    "retention < surplus": "lightsteelblue",
    "dividends": "whitesmoke",
}


def any_retention(loading: float) -> dp.Choice:
    return dp.Choice(
        lambda retention: GROSS.reinsured(dp.ExcessOfLoss(retention, loading=loading)),
        between=(0.2, 30),
    )


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), sharex=True, layout="constrained")
    kept, zones, added = axes
    uncovered = dp.solve(GROSS).value(SURPLUS)
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.85, len(LOADINGS)))
    for loading, colour in zip(LOADINGS, colours, strict=True):
        best = dp.solve(any_retention(loading))
        barrier, retention = best.bands[-1][1], best.choice(SURPLUS)
        is_covered = retention < NO_COVER
        start = SURPLUS[is_covered][0]
        end = SURPLUS[np.isclose(retention, SURPLUS, atol=1e-3)][-1]
        shown = np.where(is_covered & (barrier >= SURPLUS), retention, np.nan)
        kept.plot(SURPLUS, shown, color=colour)
        kept.plot(barrier, best.choice(barrier), "o", color=colour)
        edges = np.array([0, start, end, barrier, SURPLUS[-1]])
        bars = zones.barh(
            str(loading), np.diff(edges), 0.6, edges[:-1], color=ZONES.values(), edgecolor="grey"
        )
        percent = 100 * (best.value(SURPLUS) / uncovered - 1)
        added.plot(SURPLUS, percent, color=colour, label=str(loading))
        print(
            f"loading {loading}: no cover below {start:.2f}; the retention equals the surplus up "
            f"to {end:.2f} and is {best.choice(barrier):.1f} at the barrier, {barrier:.1f}. "
            f"V(0) = {best.value(0):.2f}; reinsurance adds up to {percent.max():.1f}%."
        )
    kept.axline((0, 0), slope=1, color="grey", linestyle=":", label="retention = surplus")
    kept.plot([], "o", color="grey", label="dividend barrier")
    kept.legend(loc="lower right")
    kept.set(title="Optimal retention, where cover is bought", ylabel="retention", ylim=(0, 11))
    zones.legend(bars, ZONES, loc="upper center", ncols=2, columnspacing=1, handlelength=1)
    zones.set(title="What the insurer does", ylabel="reinsurer's loading", ylim=(-0.5, 5.3))
    added.legend(title="reinsurer's loading")
    added.set(title="Value added over never reinsuring", ylabel="%", ylim=(0, None))
    for ax in axes:
        ax.set(xlabel="surplus", xlim=(0, SURPLUS[-1]))
    for ax in (kept, added):
        ax.grid(alpha=0.2)
    cells.save(figure, "optimal_retention")
    print(f"The figure is in {cells.OUTPUT}")
