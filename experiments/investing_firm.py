"""A firm that invests and holds cash: what cash is worth, and how a lack of it cuts investment.

    python experiments/investing_firm.py

The model is that of Bolton, Chen and Wang (2011), per unit of capital. A firm without cash is
liquidated for 0.9, or may raise money at 1.06 a unit and a fixed cost of 0.01.
"""

from typing import Any

import cells
import matplotlib.pyplot as plt
import numpy as np

import dpopt as dp

CASH = np.linspace(0, 0.25, 501)
TERMS: dict[str, dict[str, Any]] = {
    "liquidation": {},
    "optional injections": {
        "injection_cost": 1.06,
        "injection_fixed_cost": 0.01,
        "injections": "optional",
    },
}


def investing(rate: float) -> dp.Brownian:
    return dp.Brownian(
        drift=lambda cash: (0.1507 - rate) * cash + 0.18 - rate - 0.75 * rate**2,
        sigma=0.09,
        discount_rate=0.1607 - rate,
    )


def solve(**terms: Any) -> dp.Solution:
    return dp.solve(dp.Choice(investing, between=(-1, 0.15)), penalty=-0.9, **terms)


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 3, figsize=(12, 4), sharex=True, layout="constrained")
    worth, marginal, investment = axes
    for name, terms in TERMS.items():
        best = solve(**terms)
        barrier, raised = best.bands[-1][1], best.injection(0)
        # At 0 itself the firm has already been liquidated or has raised money.
        cash = np.append(1e-9, CASH[1:])
        values, rates = best.value(cash), best.choice(cash)
        slopes = np.gradient(values, cash, edge_order=2)
        for ax, curve in zip(axes, (values, slopes, rates), strict=True):
            (line,) = ax.plot(cash, curve, label=name)
            ax.plot(barrier, np.interp(barrier, cash, curve), "o", color=line.get_color())
            if raised:
                ax.plot(raised, np.interp(raised, cash, curve), "s", color=line.get_color())
        print(
            f"{name}: pays out above {barrier:.4f} and raises {raised:.4f} at 0. Near 0 the value "
            f"is {values[0]:.4f}, a unit of cash is worth {slopes[0]:.2f} and the investment rate "
            f"is {rates[0]:.3f}; at the barrier the rate is {rates[-1]:.3f}."
        )
    worth.plot([], "o", color="grey", label="dividend barrier")
    worth.plot([], "s", color="grey", label="cash after an injection")
    worth.legend(loc="lower right")
    worth.set(title="Value of the firm, per unit of capital")
    marginal.set(title="Marginal value of cash (log scale)", yscale="log")
    marginal.set_yticks([1, 2, 5, 10, 20, 30], labels=["1", "2", "5", "10", "20", "30"])
    investment.set(title="Investment rate (below 0 it sells capital)")
    investment.axhline(0, color="grey", linewidth=0.8)
    for ax in axes:
        ax.set(xlabel="cash per unit of capital")
        ax.grid(alpha=0.2)
    cells.save(figure, "investing_firm")
    print(f"The figure is in {cells.OUTPUT}")
