"""Refusals of the solvers and the meshes, and small faults of rounding and overflow."""

import dataclasses

import numpy as np
import pytest
from cases import EXAMPLE_3, brownian, case_a, unit_rate

import dpopt as dp
from dpopt._distributions.penalty import Penalty
from dpopt._models.model import process_of
from dpopt._refinement import meshed
from dpopt._solvers import policy_iteration


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dp.solve(case_a(), penalty=1e20), "penalty is past the limit of 1.00e.13 times"),
        (lambda: dp.best_barrier(EXAMPLE_3, penalty=-1e20), "penalty is past the limit"),
        (lambda: dp.solve(EXAMPLE_3, fixed_cost=1e8), "fixed_cost is past the limit of 10,000"),
        (lambda: dp.solve(case_a(), injection_cost=1e12), "injection_cost is past the limit"),
        (lambda: dp.solve(case_a(), step=1e-300), r"need \d\.\d\de\+30\d levels"),
        (
            lambda: dp.evaluate(brownian(lambda u: 1 + np.sin(1e4 * u), 1), dp.Barrier(30), 1),
            "cells before any refinement, past the limit of 20,000",
        ),
        (lambda: dp.scale_function(brownian(0.3, np.sqrt), 1), "scale_function is normalised"),
        (lambda: dp.solve(brownian(lambda u: np.sqrt(0.01 - u), 1)), "drift is NaN"),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_scale_function_that_overflows_on_a_mesh():
    with pytest.raises(OverflowError, match="smaller u"):
        dp.scale_function(brownian(lambda u: -3 + 0 * u, 1), 115)


def test_policy_iteration_has_a_limit_on_its_rounds(monkeypatch):
    monkeypatch.setattr(policy_iteration, "_MOST_ROUNDS", 1)
    with pytest.raises(ValueError, match="within the limit of 1 rounds"):
        dp.solve(EXAMPLE_3, method="policy_iteration")


def test_the_pilots_of_a_mesh_have_a_limit(monkeypatch):
    monkeypatch.setattr(meshed, "_MOST_PILOTS", 1)
    with pytest.raises(ValueError, match="no mesh fits"):
        dp.solve(unit_rate(lambda u: 1.3 + 0.01 * u), penalty=1e6, method="policy_iteration")


def test_a_discount_that_depends_on_the_level_is_no_walk():
    lattice = process_of(EXAMPLE_3).lattice(1.0, 8, Penalty())
    assert lattice.is_walk
    assert not dataclasses.replace(lattice, discount=np.linspace(0.1, 0.2, 8)[None]).is_walk


def test_a_dividend_past_the_range_of_integers():
    solution = dp.solve(dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.97))
    assert solution.dividend(1e19) == 1e19
    assert solution.dividend([5, 2**52]).tolist() == [1, 2**52 - 4]


def test_a_trial_policy_that_is_worth_nothing_at_all():
    # Paying 19 at a cost of 19 is one. The best waits until 21, and pays all.
    solution = dp.solve(dp.RandomWalk({1: 0.7, -31: 0.3}, discount_factor=0.8), fixed_cost=19)
    assert solution.value(0) == pytest.approx(2 * 0.56**21 / (1 - 0.56**21))


def test_a_closed_form_is_judged_by_the_value_at_the_barrier():
    assert dp.evaluate(brownian(0, 2, 1e-26), dp.Barrier(3), 1) == pytest.approx(1)


@pytest.mark.parametrize("u", [0.3, 0.25, 2])
def test_moments_on_and_between_levels_of_money(u):
    steps = {1: 0.75, 0: 0.05, -1: 0.1, -6: 0.1}
    money = dp.RandomWalk(steps, discount_factor=0.99, step=0.1)
    whole = dp.RandomWalk(steps, discount_factor=0.99)
    levels = [np.floor(10 * u + 1e-9), np.ceil(10 * u - 1e-9)]
    expected = dp.moments(whole, dp.Bands([(0, 1), (3, 7)]), levels, 2).raw.mean(axis=1)
    found = dp.moments(money, dp.Bands([(0, 0.1), (3 * 0.1, 0.7)]), u, 2).raw
    assert found == pytest.approx(expected * [0.1, 0.01])


def test_a_barrier_far_below_the_scale():
    assert dp.evaluate(brownian(0, 1, 1e-36), dp.Barrier(1), 1) == pytest.approx(1)


def test_a_moment_that_overflows_on_the_lattice():
    with pytest.raises(OverflowError, match="lower order"):
        dp.moments(brownian(1e6, 2e6), dp.Barrier(2e6), 1e6, order=60)


def test_a_regime_that_is_left_for_good_has_no_negative_weight():
    regimes = [brownian(1, 2), brownian(1, 1e-9)]
    model = dp.RegimeSwitching(regimes=regimes, generator=[[-1, 1], [0, 0]])
    assert dp.evaluate(model, dp.Barrier(1), 1, phase=1) == pytest.approx(20)


def test_a_critical_penalty_is_infinite_in_silence_only_without_any_risk():
    assert dp.critical_penalty(dp.CompoundBinomial({1: 1.0}, discount_factor=0.9)) == np.inf
    with pytest.warns(dp.AccuracyWarning, match="take it as very large"):
        dp.critical_penalty(dp.CompoundBinomial({1: 0.9, -1: 0.1}, discount_factor=0.99))
