"""Case L under liquidation for finhjb, built here without dpopt.

finhjb solves the HJB equation between 0 and a trial barrier, where the value is known in closed
form, and searches for the barrier at which the slope is 1. Bisection is its fastest search here.
"""

from collections.abc import Callable
from typing import Any

import finhjb
import jax
import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline

#: About the fewest points that give the values of case L to 1e-6.
POINTS = 2000


class Firm(finhjb.AbstractParameter):
    profit: float = 0.18
    sigma: float = 0.09
    discount_rate: float = 0.1607
    carry_cost: float = 0.01
    adjustment_cost: float = 0.75


class Ends(finhjb.AbstractBoundary):
    @staticmethod
    def compute_v_right(s_max: Any, p: Firm) -> Any:
        """The HJB equation with V' = 1 and V'' = 0 is a quadratic in the investment rate."""
        spare = (p.profit - p.discount_rate - p.carry_cost * s_max) / p.adjustment_cost
        rate = p.discount_rate - (p.discount_rate**2 - spare) ** 0.5
        return s_max + 1 + 2 * p.adjustment_cost * rate


class Investment(finhjb.AbstractPolicy):
    @staticmethod
    def initialize(grid: Any, p: Firm) -> dict[str, Any]:
        return {"rate": jnp.full(grid.number, 0.1)}

    @staticmethod
    @finhjb.explicit_policy(order=1)
    def improve(grid: Any) -> Any:
        rate = (grid.v / grid.dv - grid.s - 1) / (2 * grid.p.adjustment_cost)
        return grid.replace(policy={"rate": jnp.clip(rate, -1, 0.15)})


class Equation(finhjb.AbstractModel):
    @staticmethod
    def hjb_residual(
        v: Any, dv: Any, d2v: Any, s: Any, policy: Any, jump: Any, boundary: Any, p: Firm
    ) -> Any:
        rate = policy["rate"]
        discount = p.discount_rate - rate
        drift = (discount - p.carry_cost) * s + p.profit - rate - p.adjustment_cost * rate**2
        return p.sigma**2 / 2 * d2v + drift * dv - discount * v

    @staticmethod
    def boundary_condition() -> list[Any]:
        return [
            finhjb.BoundaryConditionTarget(
                "s_max", lambda grid: grid.dv[-1] - 1, low=0.1, high=0.4, tol=1e-7
            )
        ]


def liquidation(cash: np.ndarray, *, jit: bool, points: int = POINTS) -> Callable[[], np.ndarray]:
    """A solver for the values at `cash`.

    ``boundary_search`` compiles again at every call. With `jit` the whole search is compiled once,
    with the firm's parameters as its argument, so that later calls only solve.
    """
    # With the policy fixed the equation is linear, so one Newton step evaluates a policy.
    config = finhjb.Config(pe_max_iter=1, pi_max_iter=20, pi_tol=1e-2)
    start = finhjb.Grid(
        p=Firm(),
        boundary=Ends(p=Firm(), s_min=0, s_max=0.2, v_left=0.9).frozen_boundary,
        model=Equation(policy=Investment()),
        policy_guess=True,
        number=points,
        config=config,
    )

    def search(firm: Firm) -> tuple[Any, Any]:
        solver = finhjb.Solver(grid=start.replace(p=firm), config=config)
        grid = solver.boundary_search("bisection").grid
        return grid.s, grid.v

    run = jax.jit(search) if jit else search
    return lambda: CubicSpline(*run(Firm()))(cash)
