"""After exponential claims the deficit is exponential too, whatever the path to ruin.

So a penalty w is worth as much as the constant E[w(claim)].
"""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import dpopt as dp

PREMIUM, DELTA = 1.3, 0.01
U = np.array([0, 0.37, 3])


def model(claims=None, **options):
    claims = stats.expon() if claims is None else claims
    options = {"premium": PREMIUM} | options
    return dp.CramerLundberg(claim_rate=1, claims=claims, discount_rate=DELTA, **options)


def discounted_ruin(u):
    decay = -np.roots([PREMIUM, PREMIUM - 1 - DELTA, -DELTA]).min()
    return (1 - decay) * np.exp(-decay * u)


def mean_power(c, p):
    """E[|claim - c| ** -p]."""
    below = c ** (1 - p) / (1 - p) * special.hyp1f1(1 - p, 2 - p, c)
    return math.exp(-c) * (below + special.gamma(1 - p))


PENALTIES = {
    "root": (lambda x: x**-0.5, special.gamma(0.5)),
    "steep": (lambda x: x**-0.99, special.gamma(0.01)),
    "logarithm": (lambda x: -np.log(x), np.euler_gamma),
    "with round-off": (lambda x: (1 - np.exp(-x)) ** -0.5, 2),
    "inside": (lambda x: abs(x - 1) ** -0.9, mean_power(1, 0.9)),
    "reward": (lambda x: -(abs(x - math.pi) ** -0.5), -mean_power(math.pi, 0.5)),
    "one side": (lambda x: (x > 0.3) * abs(x - 0.3) ** -0.8, math.exp(-0.3) * special.gamma(0.2)),
    "faint": (lambda x: x + 1e-3 * abs(x - 7) ** -0.7, 1 + 1e-3 * mean_power(7, 0.7)),
    "close pair": (
        lambda x: abs(x - 1) ** -0.5 + abs(x - 1.003) ** -0.5,
        mean_power(1, 0.5) + mean_power(1.003, 0.5),
    ),
}


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize("name", PENALTIES)
def test_gerber_shiu(name, method):
    penalty, mean = PENALTIES[name]
    found = dp.gerber_shiu(model(), U, penalty, method=method)
    assert found == pytest.approx(mean * discounted_ruin(U), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize("unit", [1e-3, 1e12])
def test_a_pole_beyond_the_grid_in_any_unit(unit, method):
    scaled = model(stats.expon(scale=unit), premium=PREMIUM * unit)
    found = dp.evaluate(
        scaled, dp.Barrier(0), 0, penalty=lambda x: unit * abs(x / unit - 2) ** -0.5, method=method
    )
    assert found / unit == pytest.approx((PREMIUM - mean_power(2, 0.5)) / (1 + DELTA), rel=1e-6)


@pytest.mark.parametrize("name", ["root", "inside", "reward"])
def test_solve(name):
    penalty, mean = PENALTIES[name]
    found, constant = (dp.solve(model(), penalty=each) for each in (penalty, mean))
    assert np.abs(found.value(U) - constant.value(U)).max() <= found.error + constant.error


def test_claims_without_a_rational_transform():
    # Under the barrier 0 the first claim ruins. Its mean penalty is 2.
    found = dp.gerber_shiu(
        model(stats.uniform(0, 2)), 0, lambda x: abs(x - 1) ** -0.5, dp.Barrier(0)
    )
    assert found == pytest.approx(2 / (1 + DELTA), rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize(
    ("penalty", "where"),
    [
        (lambda x: 1 / x, "0"),
        (lambda x: 1 / (x * (1 + abs(np.log(x)))), "0"),
        (lambda x: 1 / (x - 2.2), "2.2"),
        (lambda x: (x - 1.1) ** -2.0, "1.1"),
    ],
)
def test_a_pole_that_is_not_integrable_is_refused(penalty, where, method):
    with pytest.raises(ValueError, match=f"infinite.*near the deficit {where};"):
        dp.gerber_shiu(model(), 1, penalty, method=method)


@pytest.mark.parametrize("method", ["exact", "grid"])
def test_creeping_onto_a_pole_is_refused(method):
    with pytest.raises(ValueError, match=r"infinite at a deficit of 0.*creep"):
        dp.gerber_shiu(model(sigma=0.5), 1, lambda x: x**-0.5, method=method)


def test_a_pole_too_far_for_the_step_is_refused():
    fine = model(stats.lomax(1.5)).discretize(1e-3)
    with pytest.raises(ValueError, match="limit of 10,000,000 cells"):
        dp.gerber_shiu(fine, 0, lambda x: abs(x - 1e5) ** -0.5, dp.Barrier(0))


def test_the_search_for_poles_may_pass_the_largest_claim():
    def penalty(x):
        if np.any(x > 2.05):
            raise ValueError("outside the table")
        return x

    found = dp.gerber_shiu(model(stats.uniform(0, 2)), 0, penalty, dp.Barrier(2), tol=1e-4)
    again = dp.gerber_shiu(model(stats.uniform(0, 2)), 0, lambda x: x, dp.Barrier(2), tol=1e-4)
    assert found == pytest.approx(again, rel=1e-12)


def test_claims_that_are_atoms():
    # From 0, a claim of 1 leaves the deficit y with the discounted density exp(-ρ (1 - y)) / c.
    root = optimize.brentq(lambda s: PREMIUM * s - 1 - DELTA + math.exp(-s), 1e-9, 5)
    sides = sum(10 * abs(d) ** 0.1 * special.hyp1f1(0.1, 1.1, root * d) for d in (-0.25, 0.75))
    expected = math.exp(-0.75 * root) * sides / PREMIUM
    found = dp.gerber_shiu(model(dp.Empirical([1])), 0, lambda x: abs(x - 0.25) ** -0.9)
    assert found == pytest.approx(expected, rel=1e-6)


def test_no_level_near_an_atom_turns_a_penalty_into_a_reward():
    chain = model(dp.Empirical([1])).discretize(1e-3)
    for level in (0.997, 0.998, 0.999):
        assert dp.gerber_shiu(chain, level, lambda x: x**-0.9, dp.Barrier(level)) > 1 / (1 + DELTA)
