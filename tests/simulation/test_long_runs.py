"""Paths that hover at a threshold for centuries, and the limit on the work."""

import numba
import numpy as np
import pytest
from scipy import linalg, stats

import dpopt as dp
from dpopt._simulation import runner
from dpopt._simulation.effort import Effort

BROWNIAN = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
INSURER = dp.CramerLundberg(premium=2, claim_rate=1, claims=stats.expon(), discount_rate=0.05)
WALK = dp.CompoundBinomial({1: 0.8, -1: 0.2}, discount_factor=0.9)


@pytest.mark.parametrize(
    ("drift", "sigma", "delta", "level", "rate", "injection_cost"),
    [
        (0.486, 0.369, 0.00853, 1.406, 1.396, None),
        (3, 1, 0.05, 3, 10, None),
        (1, 0.01, 0.05, 3, 1000, None),
        (1, 1, 0.2, 1e-5, 0.7, 1.2),
    ],
)
def test_a_diffusion_that_hovers_at_a_threshold(drift, sigma, delta, level, rate, injection_cost):
    model = dp.Brownian(drift=drift, sigma=sigma, discount_rate=delta)
    strategy = dp.Threshold(level, rate)
    run = dp.simulate(model, strategy, 2, paths=500, seed=1, injection_cost=injection_cost)

    def modes(speed):
        return np.sort(np.roots([sigma**2 / 2, speed, -delta]))

    # V = A exp(down u) + B exp(up (u - level)) below, and rate / δ + C exp(far (u - level)) above.
    (down, up), far = modes(drift), modes(drift - rate)[0]
    low, high = np.exp(down * level), np.exp(-up * level)
    at_zero = [1, high, 0] if injection_cost is None else [down, up * high, 0]
    rows = [at_zero, [low, 1, -1], [down * low, up, -far]]
    a, b, c = np.linalg.solve(rows, [injection_cost or 0, rate / delta, 0])
    if level > 2:
        value = a * np.exp(2 * down) + b * np.exp(up * (2 - level))
    else:
        value = rate / delta + c * np.exp(far * (2 - level))
    assert abs(run.mean - value) < 4 * run.standard_error + 1e-3 * value


def test_claims_interest_and_injections_beside_a_threshold():
    """The reference solves the equation of the value by central differences on a dense grid."""
    shape, claim_rate, sigma, delta, rate, cost = 0.334, 1.567, 0.521, 0.00378, 1.7, 1.425

    def premium(u):
        return 0.6138 + 0.000266 * u

    def excess(x):  # E (claim - x)+
        return shape * stats.gamma.sf(x, shape + 1) - x * stats.gamma.sf(x, shape)

    step = 0.02
    u = step * np.arange(600)
    paid = rate * (u > 4.61)
    # V is straight between the levels, and has the slope `cost` below 0.
    tails = -np.diff(excess(np.append(u, u[-1] + step))) / step
    claims = np.tril(linalg.toeplitz(-np.diff(tails, prepend=1)))
    claims[:, 0] += tails
    up, down, same = (np.eye(u.size, k=k) for k in (1, -1, 0))
    matrix = sigma**2 / 2 * (up - 2 * same + down) / step**2 + claim_rate * (claims - same)
    matrix += (premium(u) - paid)[:, None] * (up - down) / (2 * step) - delta * same
    side = claim_rate * cost * excess(u) - paid
    matrix[[0, -1]], side[[0, -1]] = 0, (2 * step * cost, 0)
    matrix[0, :3], matrix[-1, -3:] = (-3, 4, -1), (1, -2, 1)
    value = np.linalg.solve(matrix, side)[310]

    model = dp.CramerLundberg(
        premium=premium,
        claim_rate=claim_rate,
        claims=stats.gamma(shape),
        discount_rate=delta,
        sigma=sigma,
    )
    run = dp.simulate(model, dp.Threshold(4.61, rate), 6.2, paths=200, seed=1, injection_cost=cost)
    assert abs(run.mean - value) < 4 * run.standard_error < 0.2 * value


@pytest.mark.parametrize(
    ("model", "strategy", "options"),
    [
        (BROWNIAN, dp.Barrier(5), {"time_step": 1e-12}),
        (INSURER, dp.Threshold(3, 0.5), {"horizon": 1e300}),
        (WALK, dp.Barrier(1e12), {"horizon": 1e300}),
    ],
)
def test_endless_work_is_refused(model, strategy, options):
    with pytest.raises(ValueError, match=r"limit of 1e\+13"):
        dp.simulate(model, strategy, 3, seed=1, **options)


@pytest.mark.parametrize("model", [BROWNIAN, INSURER, WALK])
def test_a_huge_horizon_or_surplus_is_no_work_where_ruin_comes_soon(model):
    far = dp.simulate(model, dp.Barrier(2), 1e300, paths=200, seed=1, horizon=1e300)
    near = dp.simulate(model, dp.Barrier(2), 2, paths=200, seed=1, horizon=1e6)
    assert np.array_equal(far.ruin_times, near.ruin_times)
    assert far.mean == pytest.approx(1e300)
    assert far.standard_error < 1e285


def test_a_huge_surplus_under_a_threshold_pays_for_ever():
    interest = dp.Brownian(drift=lambda u: 1 + 0.01 * u, sigma=2, discount_rate=0.05)
    for model in (BROWNIAN, INSURER, interest):
        run = dp.simulate(model, dp.Threshold(3, 2), 1e300, paths=2, seed=1)
        assert run.mean == pytest.approx(40, rel=1e-6)


def test_a_level_that_cannot_be_listed_is_refused():
    chain = dp.SkipFreeChain(lambda u: {1: 0.7, -1: 0.3}, discount_factor=0.9)
    with pytest.raises(ValueError, match="the limit for steps"):
        dp.simulate(chain, dp.Threshold(3, 1), 1e300)
    with pytest.raises(ValueError, match="the limit for steps"):
        dp.simulate(chain, dp.Barrier(1e12), 30, horizon=1e300, seed=1)


def test_long_work_is_judged_by_its_projection():
    def check(paths, horizon, *sightings):
        effort = Effort(paths, horizon)
        for sighting in sightings:
            effort.check(*sighting)

    check(10_000, 368, (0, 6e6, 240), (1, 1e7, 30))  # 25,000 claims a year
    check(1000, 1e300, (10, 1e7, 0), (10, 2e7, 1e7))  # One path outlasts others that were long too.
    with pytest.raises(ValueError, match="limit"):
        check(10**8, 368, (10, 1e7, 0))


def test_the_threads_that_numba_is_set_to_are_used(monkeypatch):
    sizes, pool = [], runner.ThreadPoolExecutor
    monkeypatch.setattr(runner, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    monkeypatch.setattr(numba, "threading_layer", lambda: "workqueue")
    monkeypatch.setattr(numba, "get_num_threads", lambda: 7)
    dp.simulate(WALK, dp.Barrier(2), 1, paths=20)
    assert sizes == [7]


@pytest.mark.parametrize("model", [BROWNIAN, INSURER, WALK])
def test_a_barrier_at_which_moves_are_rounded_away_is_refused(model):
    with pytest.raises(ValueError, match=r"limit of 1e\+12"):
        dp.simulate(model, dp.Barrier(1e300), 1e300, paths=2)
    assert dp.simulate(model, dp.Threshold(1e300, 1), 30, paths=2).mean == 0
