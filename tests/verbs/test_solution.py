import json
import pickle

import numpy as np
import pytest
from cases import EXAMPLE_3, MODELS, case_a
from scipy import stats

import dpopt as dp


def test_the_summary_is_in_plain_words():
    solution = dp.solve(EXAMPLE_3)
    assert "pay nothing in [0, 1] and [3, 38]; " in str(solution)
    assert repr(solution) == str(solution)
    assert "pay nothing" in solution._repr_html_()
    assert "from 50 up pay down to 29" in str(dp.solve(EXAMPLE_3, fixed_cost=0.3))
    assert "extrapolated" in str(dp.solve(case_a()).convergence)


@pytest.mark.parametrize("name", MODELS)
def test_to_dict_is_json_and_solutions_pickle(name):
    solution = dp.solve(MODELS[name], penalty=lambda x: x)
    stored = json.loads(json.dumps(solution.to_dict(), allow_nan=False))
    assert stored == solution.to_dict()
    assert stored["bands"] == [list(band) for band in solution.bands]
    assert stored["error"] == solution.error
    assert pickle.loads(pickle.dumps(solution)).value(3) == solution.value(3)


def test_a_solution_on_one_grid_pickles_with_its_error():
    solution = dp.solve(case_a(), step=0.1, penalty=lambda x: x)
    assert pickle.loads(pickle.dumps(solution)).error == solution.error > 1e-3


def test_dividends():
    assert dp.solve(EXAMPLE_3).dividend([0, 1, 2, 3, 38, 39]).tolist() == [0, 0, 1, 0, 0, 1]
    assert dp.solve(case_a()).dividend([1, 2, 12]) == pytest.approx(
        [1, 0, 12 - 10.216107], abs=1e-4
    )
    impulse = dp.solve(EXAMPLE_3, fixed_cost=0.3)
    assert impulse.bands == ((0, 49),)
    assert impulse.dividend([49, 50]).tolist() == [0, 21]


def test_a_walk_in_money_units_is_the_integer_walk_scaled():
    money = dp.RandomWalk.from_results([300, 300, 100, -400], step=100, discount_factor=0.95)
    whole = dp.RandomWalk({3: 0.5, 1: 0.25, -4: 0.25}, discount_factor=0.95)
    u = np.arange(15)
    for name, amount in (("fixed_cost", 0.3), ("max_rate", 2), ("penalty", 4)):
        scaled, plain = dp.solve(money, **{name: 100 * amount}), dp.solve(whole, **{name: amount})
        assert scaled.value(100 * u) == pytest.approx(100 * plain.value(u))
        assert scaled.dividend(100 * u) == pytest.approx(100 * plain.dividend(u))


@pytest.mark.parametrize(
    "results",
    [stats.norm(3.3, 10), stats.t(2.5, 3.3, 10), stats.skellam(9.3, 6), [-7.7, 1.1, 16.5]],
)
def test_yearly_results_keep_their_mean(results):
    steps = dp.RandomWalk.from_results(results, step=0.7, discount_factor=0.9).steps
    assert 0.7 * sum(change * chance for change, chance in steps.items()) == pytest.approx(
        3.3, rel=1e-8
    )
