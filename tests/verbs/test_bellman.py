import itertools

import brute_force
import numpy as np
import pytest
from cases import DISCRETE, EXAMPLE_2, case_a

import dpopt as dp


@pytest.mark.parametrize("name", DISCRETE)
def test_iterates_are_the_n_period_problem(name):
    model, u = DISCRETE[name], np.arange(40)
    matrix, earned = brute_force.one_step(model.steps, 40, penalty=np.square)
    expected = 3 * np.sqrt(u)
    for values in itertools.islice(dp.bellman_iterates(model, expected, penalty=np.square), 8):
        assert values == pytest.approx(expected, abs=1e-12)
        after = model.discount_factor * (matrix @ expected + earned)
        expected = u + np.maximum.accumulate(after - u)


def test_the_optimum_is_a_fixed_point_and_a_barrier_is_not():
    u = np.arange(12)
    best, barrier = dp.solve(EXAMPLE_2).value(u), dp.evaluate(EXAMPLE_2, dp.Barrier(2), u)
    assert dp.bellman_step(EXAMPLE_2, best) == pytest.approx(best, abs=1e-13)
    assert (dp.bellman_step(EXAMPLE_2, barrier) - barrier).max() > 0.01


def test_methods_agree_on_a_discretised_model_with_diffusion():
    model, u = case_a(sigma=1.4).discretize(0.1), np.linspace(0, 14, 50)
    direct = dp.solve(model, penalty=1)
    for method in ("policy_iteration", "value_iteration"):
        other = dp.solve(model, penalty=1, method=method)
        assert other.bands == direct.bands
        assert np.abs(other.value(u) - direct.value(u)).max() <= other.error + direct.error
