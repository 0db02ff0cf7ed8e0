"""Ruin probabilities that depend on what the coefficients do far above the surplus."""

import numpy as np
import pytest
from cases import brownian, unit_rate
from scipy import integrate, special, stats

import dpopt as dp
from dpopt._numerics.acceleration import limit_of
from dpopt._solvers import marching


def with_interest(c, r, u):
    """Segerdahl's formula, for exponential claims."""

    def above(u):
        gamma = special.gammaincc(1 / r, (c + r * u) / r)
        return gamma * np.exp(special.gammaln(1 / r) + c / r + np.log(r / c) / r) / r

    return above(np.asarray(u)) / (1 + above(0))


@pytest.mark.parametrize("u", [5, [0, 5, 30, 90]])
def test_a_premium_that_passes_the_claims_only_higher_up(u):
    found = dp.ruin_probability(unit_rate(lambda u: 0.9 + 0.01 * u), u)
    assert found == pytest.approx(with_interest(0.9, 0.01, u), rel=1e-6, abs=0)
    assert with_interest(0.9, 0.01, 5) == pytest.approx(0.789092, abs=5e-7)


def test_the_same_in_two_regimes_and_under_a_threshold():
    model = unit_rate(lambda u: 0.9 + 0.01 * u)
    regimes = dp.RegimeSwitching(regimes=[model, model], generator=[[-1, 1], [2, -2]])
    assert dp.ruin_probability(regimes, 5) == pytest.approx(0.789092, abs=2e-6)
    paying = dp.ruin_probability(unit_rate(lambda u: 1.4 + 0.01 * u), 5, dp.Threshold(0, 0.5))
    assert paying == pytest.approx(0.789092, abs=2e-6)


@pytest.mark.parametrize(
    "model",
    [
        brownian(lambda u: 1 - 0.01 * u, 1),
        brownian(lambda u: 0.5 / (1 + u), 1),
        brownian(lambda u: -0.1 + np.sin(u), 1),
        brownian(lambda u: 1 + 0.01 * u, lambda u: np.sqrt(1 + 0.09 * u**2)),
        unit_rate(lambda u: np.where(u < 1e5, 1.5, 0.99)),
        dp.RegimeSwitching(
            regimes=[brownian(lambda u: 1 - 0.01 * u, 1), brownian(2, 1)],
            generator=[[-1, 1], [1, -1]],
        ),
    ],
)
def test_ruin_is_certain_if_the_surplus_comes_back_for_ever(model):
    assert dp.ruin_probability(model, 5) == 1


def test_a_level_that_cannot_be_passed_downward_is_safe():
    model = brownian(lambda u: 1 - 0.01 * u, lambda u: 1.0 * (np.abs(u - 3) > 1))
    expected = integrate.quad(lambda x: np.exp(-2 * x + 0.01 * x * x), 1, 2)[0]
    expected /= integrate.quad(lambda x: np.exp(-2 * x + 0.01 * x * x), 0, 2)[0]
    for strategy in (None, dp.Barrier(6)):
        found = dp.ruin_probability(model, [1, 5], strategy)
        assert found == pytest.approx([expected, 0], rel=1e-6)


def test_a_level_that_cannot_be_passed_upward_dooms_all_below():
    # Above 2 it is the classical model, and a claim that ends below 2 ruins in the end.
    model = unit_rate(lambda u: np.where(u < 2, 0, 1.5))
    expected = [1, np.exp(-3 / 3) / 1.5]
    assert dp.ruin_probability(model, [1, 5]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("k", [0.55, 1])
def test_a_drift_that_fades(k):
    u = np.array([1, 100])
    found = dp.ruin_probability(brownian(lambda u: k / (1 + u), 1), u)
    assert found == pytest.approx((1.0 + u) ** (1 - 2 * k), rel=1e-6)


def test_a_hill_behind_a_deep_well():
    model = brownian(lambda u: np.where((u > 50) & (u < 101), -1, 1), 1)
    assert dp.ruin_probability(model, 25) == pytest.approx(1 / (1 + np.exp(-2) / 2), rel=1e-6)


def test_a_drift_that_swings_about_a_trend():
    def slope(x):
        return np.exp(-0.4 * x - 2 * (1 - np.cos(x)))

    expected = (
        integrate.quad(slope, 5, 120, limit=200)[0] / integrate.quad(slope, 0, 120, limit=200)[0]
    )
    found = dp.ruin_probability(brownian(lambda u: 0.2 + np.sin(u), 1), 5)
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_hill_that_passes_the_range_of_a_float():
    model = brownian(lambda u: np.where((u > 1000) & (u < 2003), -1, 1), 1)
    # In units of 1/2, the slope's integral is 1 near 0, and exp(6) on each side of the hill.
    expected = (np.exp(-6) + 2 * np.exp(6)) / (1 + 2 * np.exp(6))
    assert dp.ruin_probability(model, 3) == pytest.approx(expected, rel=1e-6)


def test_a_hill_of_low_premium_behind_a_well():
    model = unit_rate(lambda u: np.where((u > 200) & (u < 301), 0.5, 2))
    # The slope exp(-u + ∫ 1/c) / c has the integrals 1 in the well, 2e on the hill and e behind it.
    expected = (np.exp(-2.5) + 3 * np.e) / (2 + 3 * np.e)
    assert dp.ruin_probability(model, 5) == pytest.approx(expected, rel=1e-6)


def test_a_premium_that_falls_towards_the_claims():
    # With exponential claims the slope of survival is exp(-u + ∫ 1/c) / c = 64 (1 + u) / (4 + u)^4.
    def above(u):
        return 64 * (1 / (2 * (4 + u) ** 2) - 1 / (4 + u) ** 3)

    found = dp.ruin_probability(unit_rate(lambda u: 1 + 3 / (1 + u)), [0, 3])
    assert found == pytest.approx(above(np.array([0.0, 3])) / (1 + above(0)), rel=1e-6)
    assert dp.ruin_probability(unit_rate(lambda u: 1 + 0.9 / (1 + u)), 3) == 1


def test_a_drift_that_falls_towards_the_dividend_rate():
    model = brownian(lambda u: 0.5 + 1.5 / (1 + u), 1)
    found = dp.ruin_probability(model, [1, 3], dp.Threshold(0, 0.5))
    assert found == pytest.approx([2.0**-2, 4.0**-2], rel=1e-6)


def test_a_single_zero_of_sigma_is_a_floor():
    model = brownian(lambda u: 0.5 * (3 - u), lambda u: np.abs(u - 3.0))
    assert dp.ruin_probability(model, [1.5, 3, 10]) == pytest.approx([0.25, 0, 0], rel=1e-6)


def test_a_stretch_without_claims_stops_bounded_ones():
    model = dp.CramerLundberg(
        premium=1.2,
        claim_rate=lambda u: np.where((u > 2) & (u < 4), 0, 1),
        claims=stats.uniform(),
        discount_rate=0.05,
    )
    found = dp.ruin_probability(model, [1, 3, 5], dp.Barrier(6))
    assert found[1:].tolist() == [0, 0]
    # From 1, ruin must come before 2 is reached.
    scale = dp.ruin_probability(unit_rate(1.2, stats.uniform()), [1, 2])
    assert found[0] == pytest.approx(1 - (1 - scale[0]) / (1 - scale[1]), rel=1e-5)


def test_a_premium_that_steps_up_and_down_for_ever():
    edges = np.arange(400.0)
    premium = np.where(edges % 2 < 1, 2, 0.8)
    rate = 1 / premium - 1
    parts = np.exp(np.cumsum(rate) - rate) * np.expm1(rate) / rate / premium
    model = unit_rate(lambda u: np.where(u % 2 < 1, 2, 0.8))
    assert dp.ruin_probability(model, 3) == pytest.approx(parts[3:].sum() / (1 + parts.sum()))


def test_regimes_behind_a_hill_are_refused():
    regime = brownian(lambda u: np.where((u > 40) & (u < 90), -1, 1), 1)
    model = dp.RegimeSwitching(regimes=[regime, regime], generator=[[-1, 1], [1, -1]])
    with pytest.raises(ValueError, match="falling drift above one of rising drift"):
        dp.ruin_probability(model, 5)


@pytest.mark.parametrize(
    "model",
    [brownian(np.sin, 1), unit_rate(lambda u: np.where((u > 2e3) & (u < 4e3), 0.5, 2))],
    ids=["swings", "underflow"],
)
def test_what_cannot_be_decided_is_a_warning(model):
    with pytest.warns(dp.AccuracyWarning) as caught:
        dp.ruin_probability(model, 5, tol=1e-2)
    assert "whether ruin is certain cannot be told" in str(caught[0].message)


def test_a_heavy_tail_is_followed_to_any_height():
    claims = stats.lomax(1.5)
    assert dp.ruin_probability(unit_rate(lambda u: 3 + 0 * u, claims), 0) == pytest.approx(2 / 3)
    # Far up, ruin comes by one claim: the tail of the ladder height, over the loading.
    assert dp.ruin_probability(unit_rate(3, claims), 1e9) == pytest.approx(2 / 1e9**0.5, rel=1e-3)


def test_a_far_tail_that_cannot_be_summed_is_a_warning(monkeypatch):
    monkeypatch.setattr(marching, "limit_of", lambda sequence: (limit_of(sequence)[0], 1e-3))
    with pytest.warns(dp.AccuracyWarning, match="in the far tail"):
        dp.ruin_probability(brownian(lambda u: 0.55 / (1 + u), 1), 1)


def test_many_atoms():
    claims = dp.Empirical(np.random.default_rng(0).lognormal(0, 1, 500))
    model = unit_rate(lambda u: 1.2 * claims.mean() + 0 * u, claims)
    assert dp.ruin_probability(model, 0) == pytest.approx(1 / 1.2, rel=1e-6)


def test_a_sum_of_geometric_terms_is_summed():
    k = np.arange(7)
    limit, error = limit_of(3 + 0.9**k - 2 * 0.6**k)
    assert abs(limit - 3) <= max(error, 1e-9) < 1e-6
