"""The optimum of a choice, against marching and shooting oracles and closed forms."""

import math

import numpy as np
import pytest
from cases import brownian, unit_rate
from oracles.continuous_choices import Diffusion, Insurer, march, menu, retentions, shares, shoot
from scipy import integrate, stats

import dpopt as dp

GROSS, PLAIN = unit_rate(1.5, delta=0.01), Insurer(1.5, 1, lambda y: np.exp(-y), 0.01)
U = np.array([0.0, 0.3, 2, 10, 40])


def assert_honest(solution, u, truth, doubt=0.0):
    assert solution.converged
    assert np.abs(solution.value(u) - truth).max() <= solution.error + doubt


def marched(options, cells, u=U):
    best = march(options, cells)
    return np.interp(u, best.u, best.values - best.u) + u


def retained(retention):
    return GROSS.reinsured(dp.ExcessOfLoss(retention, loading=0.7))


def firm(rate):
    income = 0.18 - rate - 0.75 * rate**2
    return brownian(lambda u: (0.1507 - rate) * u + income, 0.09, 0.1607 - rate)


def test_a_menu_of_treaties():
    share = GROSS.reinsured(dp.QuotaShare(0.6, loading=0.7))
    best = dp.solve(
        dp.Choice({"none": GROSS, "share": share} | {r: retained(r) for r in (2, 1, 0.5)})
    )
    covers = [PLAIN.excess_of_loss(r, math.inf, 0.7) for r in (2, 1, 0.5)]
    truth = marched(menu([PLAIN, *covers, PLAIN.quota_share(0.6, 0.7)]), 1500, U[[0, 2, 3, 4]])
    assert_honest(best, U[[0, 2, 3, 4]], truth, 1e-5)
    assert best.choice([0, 0.7, 2, 5, 10, 40]).tolist() == ["none", 0.5, 1, 2, "none", "none"]
    assert "Option: 'none' from 0, 0.5 from 0.5, 1 from 1, 2 from 3.5" in str(best)


@pytest.mark.parametrize("between", [(0.2, 30), (0, 1000)])
def test_any_retention_whatever_the_range(between):
    best, u = dp.solve(dp.Choice(retained, between=between)), U[[0, 2, 3, 4]]
    assert_honest(best, u, marched(retentions(PLAIN, 0.2, 30, 0.7), 800, u), 1e-4)
    assert best.choice(0.3) == between[1]
    assert 0.699 < best.choice(0.7) <= 0.7  # No claim can then ruin.


def test_any_share():
    family = dp.Choice(lambda a: GROSS.reinsured(dp.QuotaShare(a, loading=0.7)), between=(0.4, 1))
    u = U[[0, 2, 3, 4]]
    assert_honest(dp.solve(family), u, marched(shares(PLAIN, 0.4, 1, 0.7), 800, u), 1e-4)


@pytest.mark.parametrize(
    ("drift", "sigma", "interest", "terms"),
    [
        (1, 2, 0, {}),
        (1, 0.5, 0, {"penalty": 0.2}),  # The value goes like u ** 0.024.
        (0.65, 0.85, 0.003, {}),
        (1, 2, 0.003, {"injection_cost": 1.5}),
    ],
)
def test_a_share_of_a_diffusion(drift, sigma, interest, terms):
    def kept(a):
        return brownian(lambda u: drift * a + interest * u, sigma * a)

    option = Diffusion((0, drift, 0), (0, sigma), (0.05, 0), (interest, 0), (0, 1))
    u = np.array([0, 1e-4, 1, 4, 12])
    best = dp.solve(dp.Choice(kept, between=(0, 1)), **terms)
    assert_honest(best, u, shoot([option], **terms).value(u), 1e-7)


@pytest.mark.parametrize(
    "terms", [{}, {"injections": "optional", "injection_cost": 1.06, "injection_fixed_cost": 0.01}]
)
def test_a_firm_that_invests(terms):
    option = Diffusion((0.18, -1, -0.75), (0.09, 0), (0.1607, -1), (0.1507, -1), (-1, 0.15))
    u, best = (
        np.linspace(0, 0.3, 16),
        dp.solve(dp.Choice(firm, between=(-1, 0.15)), penalty=-0.9, **terms),
    )
    assert_honest(best, u, shoot([option], penalty=-0.9, **terms).value(u), 1e-8)


@pytest.mark.parametrize("low", [0, -1.3])
def test_an_insurer_that_invests(low):
    """The best amount goes like the root of the surplus, so that it never creeps to 0."""

    def bend(value, slope, claims):
        rest = 1.2 * slope - 1.05 * value + claims
        amount = min(-2 * rest / (0.1 * slope), 5) if rest < 0 else 1e-9
        return -(0.1 * amount * slope + rest) / (0.045 * amount**2)

    def equation(u, y):  # With exponential claims, their integral I has I' = V - I.
        return [y[1], bend(*y), y[0] - y[2]]

    def at_barrier(u, y):
        return bend(*y)

    at_barrier.terminal, at_barrier.direction = True, 1
    start = [1, 1.05 / 1.2 * (1 - 1e-6), 0]
    path = integrate.solve_ivp(
        equation,
        (0, 20),
        start,
        "Radau",
        events=at_barrier,
        dense_output=True,
        rtol=1e-9,
        atol=1e-12,
    )
    family = dp.Choice(lambda a: unit_rate(1.2 + 0.1 * a, sigma=0.3 * abs(a)), between=(low, 5))
    u = np.array([0, 0.01, 1, 5])
    assert_honest(dp.solve(family), u, path.sol(u)[0] / path.y[1, -1], 1e-6)


@pytest.mark.parametrize(
    ("drift", "high", "best"),
    [
        (lambda a: 1 - abs(a - 0.7137), 1, 0.7137),
        (lambda a: a - 0.5 * (a > 0.7137), 1, 0.7137),
        (lambda a: 1 + 2 * a**0.5 - a, 1e6, 1),
        (lambda a: 1 + a * math.exp(-a), 1e4, 1),
    ],
)
def test_a_parameter_at_a_kink_or_in_a_wide_range(drift, high, best):
    found = dp.solve(dp.Choice(lambda a: brownian(drift(a), 2), between=(0, high)))
    truth = shoot([Diffusion((drift(best), 0, 0), (2, 0), (0.05, 0))])
    assert_honest(found, U, truth.value(U), 1e-8)
    assert found.choice(3) == pytest.approx(best, abs=1e-3)


def test_a_discrete_family_with_a_kink():
    def walk(a):
        worse = 0.2 * abs(a - 0.7137)
        return dp.CompoundBinomial({1: 0.7 - worse, -1: 0.3 + worse}, discount_factor=0.98)

    u = np.arange(12)
    assert_honest(dp.solve(dp.Choice(walk, between=(0, 1))), u, dp.solve(walk(0.7137)).value(u))


@pytest.mark.parametrize("claims", [stats.expon(scale=1.8), dp.Empirical([1, 2, 6], [6, 3, 1])])
def test_a_company_that_cedes_all_and_sinks_to_zero(claims):
    """At 0 it is held by running the gross business for the share q of the time."""
    gross = unit_rate(2.5, claims, 0.1)
    options = {"gross": gross, "out": gross.reinsured(dp.QuotaShare(0, loading=0.45))}
    u, q = np.array([0.003, 0.01, 1]), 0.11 / 2.61
    truth = -30 * q / (q + 0.1) * np.exp(-0.1 * u / 0.11)
    assert_honest(dp.solve(dp.Choice(options), penalty=30), u, truth, 5e-6)


def test_the_value_is_continuous_where_the_surplus_flows_away_on_both_sides():
    gross = unit_rate(2.5, stats.expon(scale=1.8), 0.1)
    options = {"gross": gross, "out": gross.reinsured(dp.QuotaShare(0, loading=0.5))}
    best = dp.solve(dp.Choice(options), penalty=10)
    fork, option = best.strategy.choices[-1]
    assert option == "gross"
    assert np.ptp(best.value(fork * np.array([1 - 1e-8, 1 + 1e-8]))) <= best.error


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_do_not_matter(unit):
    def solved(unit):
        return dp.solve(dp.Choice({k: brownian(m * unit, s * unit) for k, m, s in options}))

    options = [("bold", 1, 2), ("safe", 0.6, 1)]
    plain, scaled = solved(1), solved(unit)
    assert scaled.value(U * unit) / unit == pytest.approx(plain.value(U), abs=2 * plain.error)
    assert scaled.choice(U * unit).tolist() == plain.choice(U).tolist()


def test_no_far_band_is_imagined_above_a_low_barrier():
    """With cheap capital all is paid out, and nearly every claim is covered."""
    options = {c: unit_rate(c, stats.gamma(2, scale=0.5)) for c in (1.1, 1.3)}
    best = dp.solve(dp.Choice(options), injection_cost=1.02, injections="optional")
    assert (best.bands, best.verification.repairs) == (((0, 0),), 0)
    assert 0 < best.value(0) - (1.3 - 1.02) / 0.05 < 0.01
