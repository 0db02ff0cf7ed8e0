"""The rows of the benchmark for `simulate`."""

from functools import partial

import numba
import numpy as np
from scipy import stats
from timing import report, seconds

import dpopt as dp

PATHS, ROUNDS = 20_000, 200


def plain_numpy() -> None:
    """One case alone, with all paths in step. Ruined ones count as well."""
    rng, surplus = np.random.default_rng(1), np.full(PATHS, 10.0)
    time, paid = np.zeros((2, PATHS))
    for _ in range(ROUNDS):
        wait = rng.standard_exponential(PATHS) / 10
        at_top = np.minimum((19 - surplus) / 12, wait)
        paid += (
            (surplus >= 0) * 240 * (np.exp(-0.05 * (time + at_top)) - np.exp(-0.05 * (time + wait)))
        )
        surplus = np.where(
            surplus < 0, surplus, surplus + 12 * at_top - rng.standard_exponential(PATHS)
        )
        time += wait


def beside_numpy() -> None:
    model = dp.CramerLundberg(loading=0.2, claim_rate=10, claims=stats.expon(), discount_rate=0.05)
    run = partial(dp.simulate, model, dp.Barrier(19), 10, paths=PATHS, seed=1)
    claims, cores = 10 * _years(run()), numba.get_num_threads()
    on_all = claims / seconds(run)
    numba.set_num_threads(1)
    # They take turns, since the speed of a shared processor drifts.
    turns = [(claims / seconds(run), PATHS * ROUNDS / seconds(plain_numpy)) for _ in range(4)]
    numba.set_num_threads(cores)
    own, baseline = np.max(turns, axis=0) / 1e6
    report(
        "Simulated claims a second",
        f"{own:.0f} million on one core, {on_all / 1e6:.0f} on {cores}; NumPy {baseline:.0f}",
    )


def thresholds() -> None:
    model, costs = dp.Brownian(drift=3, sigma=2, discount_rate=0.05), []
    for strategy in (dp.Barrier(3), dp.Threshold(3, 10), dp.Threshold(3, 2)):
        run = partial(dp.simulate, model, strategy, 3, paths=PATHS, seed=1)
        costs.append(seconds(run, 3) / _years(run()))
    report(
        "A year of a diffusion under thresholds with the rates 10 and 2",
        f"{costs[1] / costs[0]:.1f} and {costs[2] / costs[0]:.1f} times that under a barrier",
    )


def _years(run: dp.Simulation) -> float:
    return float(np.minimum(run.ruin_times, run.horizon).sum())
