import brute_force
import numpy as np
import pytest
from cases import EXAMPLE_3, case_a

import dpopt as dp


@pytest.mark.parametrize("method", ["direct", "policy_iteration", "value_iteration"])
@pytest.mark.parametrize("cap", [0, 2, 12, 37])
def test_too_small_a_grid_warns_and_its_error_covers_the_loss(cap, method):
    with pytest.warns(dp.AccuracyWarning, match=f"max_surplus={cap} is too small"):
        cut = dp.solve(EXAMPLE_3, max_surplus=cap, method=method)
    u = np.arange(200)
    assert not cut.converged
    assert 1e-6 < np.abs(cut.value(u) - dp.solve(EXAMPLE_3).value(u)).max() <= cut.error


@pytest.mark.parametrize("cap", [38, 39, 10**12])
def test_a_large_enough_grid_is_silent(cap):
    solution = dp.solve(EXAMPLE_3, max_surplus=cap)
    assert solution.converged
    assert solution.bands == ((0, 1), (3, 38))


@pytest.mark.parametrize("cap", [1, 8])
def test_too_small_a_range_of_a_continuous_model(cap):
    with pytest.warns(dp.AccuracyWarning, match="max_surplus"):
        cut = dp.solve(case_a(), max_surplus=cap)
    assert cut.bands[-1][1] <= cap
    assert 0.01 < 14.455806950 - cut.value(12) <= cut.error


def test_a_chain_that_turns_profitable_far_above_the_first_grid():
    def steps(u):
        return {1: 0.99, -1: 0.01} if u >= 150 else {1: 0.5, -1: 0.5}

    model = dp.SkipFreeChain(steps, discount_factor=0.999)
    solution = dp.solve(model)
    assert solution.bands[-1][1] > 150
    assert solution.value(np.arange(300)) == pytest.approx(brute_force.optimum(model, 300))


def test_a_reward_at_ruin():
    model = dp.CompoundBinomial({1: 0.5, -1: 0.3, -30: 0.2}, discount_factor=0.9)

    def reward(deficit):
        return -400.0 * (deficit < 3)

    truth = brute_force.optimum(model, 120, penalty=reward)
    assert dp.solve(model, penalty=reward).value(np.arange(120)) == pytest.approx(truth)


def test_a_grid_past_the_limit_is_refused_before_it_is_allocated():
    with pytest.raises(ValueError, match=r"limit of 20,000,000.*larger step"):
        dp.solve(case_a(), step=1e-12)


def test_a_reward_at_ruin_in_a_chain():
    model = dp.SkipFreeChain(lambda _: {1: 0.5, -1: 0.3, -70: 0.2}, discount_factor=0.99)

    def reward(deficit):
        return -900.0 * (deficit < 3)

    truth = brute_force.optimum(model, 120, penalty=reward)
    assert dp.solve(model, penalty=reward).value(np.arange(120)) == pytest.approx(truth)
