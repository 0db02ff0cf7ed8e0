"""The check alone, on strategies that are wrong in each way that one can be."""

import numpy as np
import pytest
from cases import ERLANG, WITH_CLOSED_FORM, brownian, case_a, dual, poisson

import dpopt as dp
from dpopt._verbs.terms import problem_of
from dpopt._verbs.valuer import Valuer
from dpopt._verification.check import Checker
from dpopt._verification.stretches import close_calls

BROWNIAN, B = brownian(1, 2), case_a(sigma=1.4)
OPTIONAL = {"injection_cost": 1.5, "injections": "optional"}
WITH_FEE = OPTIONAL | {"injection_fixed_cost": 2}


def rescuing(barrier, **injection):
    return dp.Plan(dp.Barrier(barrier), injections=[dp.Injection(**injection)])


WRONG = {
    "a barrier too low": (BROWNIAN, dp.Barrier(8.2), {}),
    "a barrier too high": (BROWNIAN, dp.Barrier(8.5), {}),
    "everything paid at once": (BROWNIAN, dp.Barrier(0), {}),
    "a gap missed": (case_a(), dp.Barrier(10.216107), {}),
    "a band missed": (case_a(), dp.Barrier(0), {}),
    "a bottom too low": (case_a(), dp.Bands([(0, 0), (1.79, 10.216107)]), {}),
    "a bottom too high": (case_a(), dp.Bands([(0, 0), (1.81, 10.216107)]), {}),
    "a convex kink": (B, dp.Bands([(0, 0.366323), (0.76, 10.43471)]), {}),
    "a concave kink": (B, dp.Bands([(0, 0.366323), (0.72, 10.43471)]), {}),
    "a trigger too low": (BROWNIAN, dp.Impulse(12, 5.9), {"fixed_cost": 0.5}),
    "a trigger too high": (BROWNIAN, dp.Impulse(14, 5.9), {"fixed_cost": 0.5}),
    "a target too low": (BROWNIAN, dp.Impulse(12.9, 5), {"fixed_cost": 0.5}),
    "a threshold too low": (BROWNIAN, dp.Threshold(4, 0.8), {"max_rate": 0.8}),
    "a threshold too high": (BROWNIAN, dp.Threshold(6, 0.8), {"max_rate": 0.8}),
    "a threshold that holds": (poisson(ERLANG), dp.Threshold(6.5, 5), {"max_rate": 5}),
    "gains": (dual(), dp.Barrier(1), {}),
    "injections": (poisson(), dp.Barrier(1), {"injection_cost": 2}),
    "decisions from too low": (BROWNIAN, dp.Barrier(6.7), {"decision_rate": 1}),
    "decisions from too high": (BROWNIAN, dp.Barrier(7.3), {"decision_rate": 1}),
    "decisions, a bottom": (case_a(), dp.Bands([(0, 0), (1.1, 9.7918)]), {"decision_rate": 30}),
    "above the reserve": (BROWNIAN, dp.Barrier(10.2), {"min_surplus": 10}),
    "no rescue": (BROWNIAN, dp.Plan(dp.Barrier(8.3768), injections=[]), OPTIONAL),
    "too shallow a rescue": (poisson(), rescuing(2.9, low=-3), OPTIONAL),
    "too deep a rescue": (poisson(), rescuing(2.9, low=-9), OPTIONAL),
    "too little raised": (BROWNIAN, rescuing(6.634, target=2), WITH_FEE),
    "a penalty": (poisson(), dp.Barrier(6), {"penalty": lambda x: 3 * x}),
    "phases": (WITH_CLOSED_FORM["regimes"], dp.Barrier(2), {}),
}


def checker(model, strategy, terms, size):
    problem = problem_of(model, terms)
    reach = np.inf if problem.terms.dividends.at_once else 20
    return Checker(problem, Valuer(problem, "auto", None).rules(strategy), size, reach, 1e-6)


@pytest.mark.parametrize("how", ["check", "by_grids"])
@pytest.mark.parametrize("name", WRONG)
def test_the_loss_is_of_the_size_of_the_true_one_and_an_optimum_has_none(name, how):
    model, strategy, terms = WRONG[name]
    best, costs = dp.solve(model, **terms), {k: v for k, v in terms.items() if k != "max_rate"}
    u = np.linspace(0, 15, 3001)
    earned = dp.evaluate(model, strategy, u, method="exact", **costs)
    true_loss, size = (best.value(u) - earned).max(), best.value(best.bands[-1][1])
    assert true_loss > 20 * best.error
    found = getattr(checker(model, strategy, terms, size), how)()
    assert true_loss / 4 < found.loss < 300 * true_loss
    assert getattr(checker(model, best.strategy, terms, size), how)().loss < 1e-6 * size


def test_a_value_that_the_strategy_does_not_earn_shows_in_the_gap():
    best = dp.solve(BROWNIAN)
    found = checker(BROWNIAN, best.strategy, {}, 20.0).check()
    claimed = [lambda u: best.value(u) + 1e-3 * np.exp(-((u - 3) ** 2))]
    assert found.gap(claimed, np.inf) == pytest.approx(1e-3, rel=0.01)


def test_a_peak_between_two_probes_gets_a_closer_look():
    def bump(u):
        return 0.01 - (u - 2.4) ** 2

    u = np.arange(5.0)
    assert bump(u).max() < 0 < bump(close_calls(u, bump(u))).max()
    assert close_calls(u, bump(u) - 10).size == 0
