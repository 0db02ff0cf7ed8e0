"""One test for each guard that ordinary problems never need. Each fails without its guard."""

import math

import brute_force
import numpy as np
import pytest
from scipy import integrate, stats

import dpopt as dp
from dpopt._distributions.penalty import Penalty
from dpopt._lattice.mesh import Even
from dpopt._models.model import process_of
from dpopt._refinement import edges
from dpopt._refinement.curves import Curve, Profile
from dpopt._refinement.features import Layer
from dpopt._rules import Rule
from dpopt._solvers import passage
from dpopt._solvers.truncation import solve_on
from dpopt._terms import Terms
from dpopt._verbs.terms import problem_of


def test_a_closed_form_that_round_off_spoils_is_not_trusted():
    # So close to 0 the two exponentials cancel, and the scale function is 2 u / sigma^2.
    model, u = dp.Brownian(drift=1, sigma=2, discount_rate=0.05), 1e-12
    assert dp.scale_function(model, u) == pytest.approx(u / 2, rel=1e-6, abs=0)
    with pytest.warns(dp.AccuracyWarning, match="round-off leaves the closed form"):
        dp.scale_function(model, u, method="exact")


def test_it_can_pay_to_wait_far_up_for_a_better_regime():
    slump = dp.Brownian(drift=lambda u: np.where(u < 60, -200.0, 0), sigma=0.3, discount_rate=0.05)
    boom = dp.Brownian(drift=2, sigma=1, discount_rate=0.05)
    model = dp.RegimeSwitching(regimes=[slump, boom], generator=[[-1, 1], [0, 0]])
    solution = dp.solve(model.discretize(0.25))
    # The boom is worth over 30 more than its surplus, and comes after a time of mean 1.
    assert solution.phases[0].value(63) > (63 + 30) / 1.05


def test_it_can_pay_to_wait_far_up_for_a_cheaper_ruin():
    model = dp.CompoundBinomial({1: 0.3, -1: 0.6, -200: 0.1}, discount_factor=0.999)

    def penalty(deficit):
        return 1000.0 * (deficit > 100)

    def dearer(deficit):
        return penalty(deficit) + 1000.0 * (deficit < 2)

    truth = brute_force.optimum(model, 400, penalty=dearer)
    assert dp.solve(model, penalty=dearer).value(np.arange(400)) == pytest.approx(truth)


def test_the_bound_above_a_grid_counts_the_fixed_cost_that_a_fall_saves():
    steps, v, cost, size = {1: 0.95, -9: 0.05}, 0.95, 6.0, 18
    model = dp.CompoundBinomial(steps, discount_factor=v)
    lattice = problem_of(model, {"fixed_cost": cost}).lattice(1.0, size)
    optimum = solve_on(lattice, "auto", 1e-10, None)
    values = brute_force.optimum(model, 60, fixed_cost=cost)
    gain = (
        sum(chance * values[size + change] for change, chance in steps.items()) - values[size] / v
    )
    assert optimum.top >= size - 9  # The fall from above the grid ends in the band.
    assert optimum.excess[0] * (1 - v) / v >= gain


def curve_of(values, step, firsts, lasts, lows, highs, **features):
    profile = Profile(
        Even(step), values, np.array(firsts), np.array(lasts), pasted=True, **features
    )
    lows, highs = np.array(lows, dtype=float), np.array(highs, dtype=float)
    return Curve(((1.0, profile),), Rule(lows, highs, highs), lows, Terms())


def test_the_error_counts_a_top_that_every_grid_rounds_alike():
    # The value is in proportion to 1 / slope, and the slope is 1 + 3 (u - 5)^2 around the top.
    step = 0.01
    u = np.arange(600) * step
    curve = curve_of(u + (u - 5) ** 3, step, [0], [500], [0], [5])
    assert edges._cost_of_rounding(curve) == pytest.approx(3 * step**2, rel=1e-6)


def test_a_band_starts_where_its_value_meets_that_of_paying():
    # Paying is worth u, and waiting 2 u - 3.04, but the band was placed at 3.
    step = 0.1
    u = np.arange(80) * step
    values = np.where(np.arange(80) < 30, u, 2 * u - 3.04)
    curve = curve_of(values, step, [0, 30], [10, 60], [0, 3], [1, 6])
    closed, jump = edges.closing_jumps(curve, step)
    assert closed.rule.lows[1] == pytest.approx(3.04)
    assert jump < 1e-12


def test_a_first_band_spans_its_boundary_layer():
    # The layer's slope is 2000 exp(-1000 u): paying earns less than waiting until that falls to 1.
    step, decay, height = 0.1, 1000.0, 2.0
    layer = Layer(height, decay, 0.01 ** np.arange(9))
    curve = curve_of(np.arange(9) * step, step, [0], [1], [0], [0.001], layer=layer)
    top = edges._past_the_layer(curve.rule, curve).top
    assert math.log(height * decay) / decay < top < step


def test_ruin_by_one_huge_claim_slows_as_the_premium_grows():
    # The surplus spends du / drift(u) near u, where ruin comes at the rate of a larger claim.
    claims, step, size = stats.lomax(2), 1.0, 200
    model = dp.CramerLundberg(
        premium=lambda u: 2 + 0.1 * u, claim_rate=1, claims=claims, discount_rate=0.2
    )
    drift = 1 + 0.1 * size
    slowed = integrate.quad(lambda u: claims.sf(u) * drift / (1 + 0.1 * u), size, np.inf)[0]
    steady = integrate.quad(claims.sf, size, np.inf)[0]
    lattice = process_of(model).lattice(step, size, Penalty(-1.0))
    share = passage._share_of_far_ruin(lattice, np.ones(1), drift)
    assert share == pytest.approx(slowed / steady, rel=0.05)
