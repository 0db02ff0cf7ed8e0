"""Penalties that jump: on an atom's deficit, as staircases, and as narrow windows."""

import math

import numpy as np
import pytest
from scipy import stats

import dpopt as dp


def model(premium, claims, discount_rate):
    return dp.CramerLundberg(
        premium=premium, claim_rate=1, claims=claims, discount_rate=discount_rate
    )


@pytest.mark.parametrize("size", [1.0, 0.3, 1 / 3, 7e8])
@pytest.mark.parametrize("side", [np.greater, np.greater_equal, np.less, np.less_equal])
def test_a_claim_from_a_barrier_at_zero_pays_the_penalty_of_its_own_size(size, side):
    def penalty(x):
        return 10.0 * size * side(x, size)

    single = model(1.05 * size, dp.Empirical([size]), 0.3)
    value = dp.evaluate(single, dp.Barrier(0), 0, penalty=penalty)
    assert value == pytest.approx((1.05 * size - penalty(size)) / 1.3, rel=1e-6)


@pytest.mark.parametrize("side", [np.greater, np.greater_equal])
@pytest.mark.parametrize(("size", "top", "step"), [(3.0, 1.0, 2.0), (0.3, 0.1, 0.2)])
def test_a_deficit_from_a_top_is_on_the_step_as_typed(side, size, top, step):
    # The first claim ruins, and the surplus is held until it comes.
    single = model(1.3, dp.Empirical([size]), 0.1)
    value = dp.evaluate(single, dp.Barrier(top), top, penalty=lambda x: 10.0 * side(x, step))
    assert value == pytest.approx((1.3 - 10 * side(step, step)) / 1.1, rel=1e-6)


@pytest.mark.parametrize("mean", [2, 60])
@pytest.mark.parametrize("stairs", [np.floor, np.ceil])
def test_a_staircase_on_poisson_claims(mean, stairs):
    poisson = model(1.5 * mean, stats.poisson(mean), 0.1)
    found = dp.gerber_shiu(poisson, 0, stairs, dp.Barrier(0))
    assert found == pytest.approx(mean / (1.1 - math.exp(-mean)), rel=1e-6)


@pytest.mark.parametrize("penalty", [lambda x: 10.0 * (x < 1), lambda x: -10.0 * (x >= 1)])
def test_the_optimum_may_hold_the_surplus_at_zero_for_a_step(penalty):
    solution = dp.solve(model(1.05, dp.Empirical([1.0]), 0.3), penalty=penalty)
    assert solution.value(0) == pytest.approx((1.05 - penalty(1.0)) / 1.3, rel=1e-6)
    assert solution.verification.passed


def test_a_staircase_puts_the_best_barrier_on_an_atom():
    poisson = model(3, stats.poisson(2), 0.1)
    solution = dp.solve(poisson, penalty=np.ceil)
    assert solution.verification.passed
    assert solution.strategy == dp.Barrier(6.0)
    paths = dp.simulate(poisson, solution.strategy, 6, penalty=np.ceil, paths=4000, seed=1)
    assert abs(solution.value(6) - paths.values.mean()) < 4 * paths.values.std() / 4000**0.5


def test_the_best_tops_may_lie_just_past_the_steps():
    poisson = model(3, stats.poisson(2), 0.1)
    solution = dp.solve(poisson, penalty=np.floor)
    assert solution.verification.passed
    paths = dp.simulate(poisson, solution.strategy, 6, penalty=np.floor, paths=4000, seed=1)
    assert abs(solution.value(6) - paths.values.mean()) < 4 * paths.values.std() / 4000**0.5
    on_the_step = dp.evaluate(poisson, dp.Barrier(6), 6, penalty=np.floor)
    assert solution.value(6) - solution.error > on_the_step * (1 + 1e-6)


def test_under_exponential_claims_a_staircase_is_worth_its_mean():
    # The deficit is exponential too, so its ceiling is geometric.
    exponential = model(3, stats.expon(scale=2), 0.1)
    stairs = dp.solve(exponential, penalty=np.ceil)
    constant = dp.solve(exponential, penalty=1 / (1 - math.exp(-0.5)))
    assert stairs.value([0, 3, 9]) == pytest.approx(constant.value([0, 3, 9]), abs=2e-5)


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize("strategy", [None, dp.Barrier(1)])
@pytest.mark.parametrize(("low", "high"), [(5, 5.02), (1, 1.003), (1, 1.001)])
def test_a_narrow_window_has_its_share_of_an_exponential_deficit(method, strategy, low, high):
    exponential = model(1.3, stats.expon(), 0.01)
    found = dp.gerber_shiu(
        exponential, 2, lambda x: 1.0 * ((x > low) & (x < high)), strategy, method=method
    )
    whole = dp.gerber_shiu(exponential, 2, 1.0, strategy)
    assert found == pytest.approx((math.exp(-low) - math.exp(-high)) * whole, rel=2e-6)


def test_a_staircase_under_a_heavy_tail():
    # The mean of a ceiling is the sum of the survival function over the whole numbers.
    claims = stats.lomax(3, scale=4)
    found = dp.gerber_shiu(model(3, claims, 0.1), 0, np.ceil, dp.Barrier(0))
    assert found == pytest.approx(claims.sf(np.arange(1e6)).sum() / 1.1, rel=2e-6)


def test_the_closed_form_keeps_its_digits_when_the_rates_are_far_apart():
    # Under the barrier 0 the first claim ruins, and the deficit is that claim.
    claims = dp.MixedErlang([(0.5, 2, 1), (0.5, 2, 1e4)])
    found = dp.gerber_shiu(
        model(3, claims, 0.05), 0, lambda x: x > 2, dp.Barrier(0), method="exact"
    )
    assert found == pytest.approx(0.5 * 3 * np.exp(-2) / 1.05, rel=1e-13, abs=0)
