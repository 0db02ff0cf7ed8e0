"""Where a barrier is not enough: bands and shortfall over a plane of parameters.

    python experiments/where_barriers_fail.py

Claims are gamma with mean 1 and arrive at rate 1; the discount rate is 0.01.
"""

import cells
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from scipy import stats

import dpopt as dp

SHAPES, LOADINGS = np.linspace(1, 8, 29), np.linspace(0.02, 0.16, 29)


def verdict(shape: float, loading: float) -> dict[str, float]:
    claims = stats.gamma(shape, scale=1 / shape)
    found = dp.compare(
        dp.CramerLundberg(loading=loading, claim_rate=1, claims=claims, discount_rate=0.01)
    )
    share = found.max_shortfall / found.solution.value(found.max_shortfall_at)
    return {"bands": len(found.solution.bands), "percent": 100 * share}


if __name__ == "__main__":
    rows = dp.sweep(verdict, {"shape": SHAPES, "loading": LOADINGS}, n_jobs=-1)
    bands, percent = (
        np.reshape([row[k] for row in rows], (SHAPES.size, -1)) for k in ("bands", "percent")
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    most = bands.max()
    colours = ListedColormap(plt.get_cmap("Greens")(np.linspace(0.15, 0.8, most)))
    counts = left.pcolormesh(LOADINGS, SHAPES, bands, cmap=colours, vmin=0.5, vmax=most + 0.5)
    figure.colorbar(counts, ticks=range(1, most + 1))
    figure.colorbar(right.pcolormesh(LOADINGS, SHAPES, percent, cmap="Oranges"))
    left.set(title="Bands of the optimal strategy", xlabel="loading", ylabel="shape of the claims")
    right.set(title="Largest shortfall of a barrier, % of the value", xlabel="loading")
    cells.save(figure, "where_barriers_fail")
    print(
        f"{(bands > 1).sum()} of {bands.size} models need bands; "
        f"a barrier loses up to {percent.max():.1f}%."
    )
    print(f"The figure is in {cells.OUTPUT}")
