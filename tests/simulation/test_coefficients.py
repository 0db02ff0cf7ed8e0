"""Paths under coefficients that vanish, jump or are steep."""

import numpy as np
import pytest
from path_references import diffusion_barrier, diffusion_rates, insurer_barrier
from scipy import special, stats

import dpopt as dp

TINY = 1e-9


def brownian(drift, sigma, delta=0.2):
    return dp.Brownian(drift=drift, sigma=sigma, discount_rate=delta)


def insurer(premium, claim_rate=1):
    claims = stats.expon()
    return dp.CramerLundberg(
        premium=premium, claim_rate=claim_rate, claims=claims, discount_rate=0.05
    )


def agrees(value, model, strategy, u, paths, **options):
    run = dp.simulate(model, strategy, u, paths=paths, seed=1, **options)
    assert abs(run.mean - value) < 4 * run.standard_error + 1e-3 * abs(value)
    assert run.standard_error < 0.03 * abs(value)
    return run


def square_root_value(drift, delta, barrier, u):
    """For sigma = sqrt(u), h is u^(n/2) I_|n|(sqrt(8 δ u)) with n = 1 - 2 drift."""
    n = 1 - 2 * drift
    z, top = np.sqrt(8 * delta * np.array([u, barrier]))
    slope = top**n * (n / top * special.iv(abs(n), top) + special.ivp(abs(n), top))
    return z**n * special.iv(abs(n), z) / (slope * 4 * delta / top)


@pytest.mark.parametrize(
    ("drift", "delta", "unit", "paths"),
    [(1, 0.05, 1, 400), (0.5, 0.5, 1e-3, 800), (0.45, 0.5, 1, 1500), (0.3, 0.05, 1e12, 4000)],
)
def test_a_square_root_reaches_zero_only_under_a_small_drift(drift, delta, unit, paths):
    model = brownian(drift * unit, lambda u: np.sqrt(u * unit), delta)
    value = square_root_value(drift, delta, 2, 1) * unit
    run = agrees(value, model, dp.Barrier(2 * unit), unit, paths)
    assert np.isfinite(run.ruin_times).any() == (drift < 0.5)
    assert not run.deficits.any()


@pytest.mark.parametrize("unit", [1e-3, 1e12])
def test_geometric_brownian_motion_is_never_ruined(unit):
    power = np.roots([0.08, 0.03 - 0.08, -0.3]).max()
    model = brownian(lambda u: 0.03 * u, lambda u: 0.4 * u, 0.3)
    run = agrees(2 * unit / power, model, dp.Barrier(2 * unit), 2 * unit, 1500)
    assert np.isinf(run.ruin_times).all()


def test_logistic_harvesting():
    model = brownian(lambda u: u * (1 - u), lambda u: 0.5 * u, 0.1)
    agrees(2.247467, model, dp.Barrier(0.5311), 0.3, 400)
    assert dp.simulate(model, dp.Barrier(0.5), 0, paths=2).mean == 0


@pytest.mark.parametrize(
    ("drift", "power", "start", "paths"),
    [
        (1, 1, (1e-3, 5), 300),
        (0.5, 0.75, (1e-4, 2.5), 500),
        (0, 0.75, (TINY, TINY), 4000),
        (1, 0.25, (TINY, TINY), 1000),
    ],
)
def test_powers_of_the_surplus(drift, power, start, paths):
    value = diffusion_barrier(drift, lambda u: u**power, 0.2, 2, 1, start=start)
    run = agrees(value, brownian(drift, lambda u: u**power), dp.Barrier(2), 1, paths)
    assert np.isfinite(run.ruin_times).any() == (start[1] == TINY)


def test_injections_where_sigma_vanishes():
    """A square root that reaches 0 leaves it again by its drift, at no cost."""
    n = 2 * 0.3 - 1
    z, top = np.sqrt(8 * 0.5 * np.array([1, 2]))
    value = z**-n * special.iv(n, z) / (top**-n * special.iv(n + 1, top) * 4 * 0.5 / top)
    run = agrees(value, brownian(0.3, np.sqrt, 0.5), dp.Barrier(2), 1, 1500, injection_cost=2)
    assert np.array_equal(run.values, run.dividends)

    def sigma(u):
        return np.minimum(u, 3) ** 0.25

    value = diffusion_rates(0.2, sigma, lambda u: 1.0 * (u >= 1), 1, 2, [1, 3], 1.2, floor=1e-10)
    agrees(value, brownian(0.2, sigma, 1), dp.Threshold(1, 1), 2, 400, injection_cost=1.2)


@pytest.mark.parametrize(("power", "floor"), [(0.25, 1e-12), (0.5, 1e-8), (1, 1e-4)])
def test_sigma_that_vanishes_inside(power, floor):
    value = diffusion_barrier(0.4, lambda u: (abs(u - 1) + floor) ** power, 1, 2, 2, cuts=[1])
    agrees(value, brownian(0.4, lambda u: abs(u - 1) ** power, 1), dp.Barrier(2), 2, 700)


def test_a_zero_of_drift_and_sigma_is_not_passed():
    model = brownian(lambda u: u * (1 - u), lambda u: abs(u * (1 - u)))
    assert dp.simulate(model, dp.Barrier(1.5), 0.5, paths=50, seed=1).mean == 0


@pytest.mark.parametrize(
    ("drift", "sigma", "paths"),
    [
        (1, lambda u: np.where(u < 1, 1, 3.0), 10_000),
        (lambda u: np.where(u <= 1, 2, -1.0), 1.5, 10_000),
        (lambda u: 0.5 - 1.5 * np.tanh(200 * (u - 1)), 1.5, 5000),
        (1, lambda u: 2 + np.tanh(20 * (u - 1)), 2000),
        (lambda u: 1 - 0.5 * u, 1, 10_000),
    ],
)
def test_a_diffusion_with_jumps_and_steep_parts(drift, sigma, paths):
    value = diffusion_barrier(drift, sigma, 0.2, 3, 1, cuts=[0.9, 1.1])
    agrees(value, brownian(drift, sigma), dp.Barrier(3), 1, paths)


def test_a_diffusion_that_sticks_where_sigma_starts():
    """Below 1 the surplus only rises, so above it 1 is a sticky boundary: V'(1) = δ V(1)."""
    model = brownian(1, lambda u: np.where(u < 1, 0, 2.0))
    value = diffusion_barrier(1, 2, 0.2, 3, 1.5, start=(1.0, 5.0))
    agrees(value, model, dp.Barrier(3), 1.5, 2000)


@pytest.mark.parametrize(
    ("is_low", "strategy", "paid"),
    [
        (np.less_equal, dp.Barrier(5), 2),
        (np.less, dp.Barrier(5), 0.9),
        (np.less_equal, dp.Threshold(5, 1.5), 1.5),
        (np.less, dp.Threshold(5, 1.5), 0.9),
        (np.less_equal, dp.Threshold(5, 3), 2),
    ],
)
def test_a_top_at_a_jump_pays_the_premium_of_its_side(is_low, strategy, paid):
    value = insurer_barrier(2, 1, 0.05, 5, 4, paid=paid)
    agrees(value, insurer(lambda u: np.where(is_low(u, 5), 2, 0.9)), strategy, 4, 5000)


@pytest.mark.parametrize(
    "claim_rate",
    [lambda u: np.where(u <= 3, 1.8, 0.7), lambda u: 1 + 300 * np.exp(-(((u - 3) / 0.003) ** 2))],
)
def test_claim_rates_that_jump_or_spike(claim_rate):
    value = insurer_barrier(2, claim_rate, 0.05, 5, 1, cuts=[2.97, 3, 3.03])
    agrees(value, insurer(2, claim_rate), dp.Barrier(5), 1, 5000)


def test_a_drift_that_points_at_a_jump_from_both_sides():
    model = brownian(lambda u: np.where(u < 2, 1, -1.0), 0)
    assert not dp.simulate(model, dp.Barrier(5), [1, 2, 3], paths=2).mean.any()
    run = dp.simulate(model, dp.Threshold(1, 0.5), [0, 3], paths=2)
    assert run.mean == pytest.approx([2.5 * np.exp(-0.2), 2.5], rel=1e-6)


def test_a_narrow_feature_far_out():
    """The drift all but stops around 5,000, for a time that is known in closed form."""
    model = brownian(lambda u: 1e4 / (1 + 2000 * np.exp(-(((u - 5000) / 5) ** 2))), 0, 1)
    delay = 0.6 + 2000 * 5 * np.sqrt(np.pi) / 1e4
    run = dp.simulate(model, dp.Barrier(6000), 0, paths=2)
    assert run.mean == pytest.approx(1e4 * np.exp(-delay), rel=1e-4)


def test_a_drift_that_fades_out_at_the_trigger():
    model = brownian(lambda u: 2 - u, 0)
    assert dp.simulate(model, dp.Impulse(2, 0), 0, paths=2).mean == 0
    discount = (1e-4 / 2) ** 0.2  # over the time from 0 to the trigger
    run = dp.simulate(model, dp.Impulse(2 - 1e-4, 0), 0, paths=2)
    assert run.mean == pytest.approx((2 - 1e-4) * discount / (1 - discount), rel=5e-4)


@pytest.mark.parametrize("level", [np.nextafter(2, 3), 2 + 1e-12])
@pytest.mark.parametrize("rate", [None, 4])
def test_the_surplus_sticks_at_a_level_just_past_the_end_of_the_diffusion(level, rate):
    model = brownian(1, lambda u: np.where(u > 2, 0.0, 3.0), 0.05)
    low, high = np.sort(np.roots([4.5, 1, -0.05]))
    h = np.exp(high * np.array([1, 2])) - np.exp(low * np.array([1, 2]))
    strategy = dp.Barrier(level) if rate is None else dp.Threshold(level, rate)
    agrees(20 * h[0] / h[1], model, strategy, 1, 2000)


def test_the_surplus_sticks_at_a_threshold_just_short_of_the_diffusion():
    model = brownian(1, lambda u: np.where(u > 2, 3.0, 0.0), 0.05)
    agrees(20 * np.exp(-0.05), model, dp.Threshold(2, 4), 1, 200)


def test_a_barrier_where_the_diffusion_starts_pays_the_drift_below_it():
    model = brownian(lambda u: np.where(u > 2, 0.5, 1), lambda u: np.where(u > 2, 3.0, 0.0), 0.05)
    agrees(20 * np.exp(-0.05), model, dp.Barrier(np.nextafter(2, 3)), 1, 200)


@pytest.mark.parametrize("strategy", [dp.Barrier, lambda level: dp.Threshold(level, 4)])
def test_nothing_is_paid_at_a_level_where_the_surplus_only_falls(strategy):
    model = brownian(lambda u: np.where(u > 2, -1.0, 1), lambda u: np.where(u > 2, 0.0, 3.0))
    assert dp.simulate(model, strategy(np.nextafter(2, 3)), 1, paths=200, seed=1).mean == 0
