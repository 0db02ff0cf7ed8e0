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


@pytest.mark.parametrize(
    "drift", [np.sin, lambda u: np.where((u > 400) & (u < 900), -1, 1)], ids=["swings", "underflow"]
)
def test_what_cannot_be_decided_is_a_warning(drift):
    with pytest.warns(dp.AccuracyWarning) as caught:
        dp.ruin_probability(brownian(drift, 1), 5, tol=1e-2)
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
