"""Simulated paths under each term, against `evaluate` and the oracles."""

from dataclasses import dataclass

import numpy as np
import pytest
from cases import MODELS, brownian, unit_rate
from oracles import dense, one_band

import dpopt as dp
from dpopt._terms import Dividends, Terms
from dpopt._verbs import terms as keywords

OPTIONAL = {"injections": "optional", "injection_cost": 1.4}
FEE = OPTIONAL | {"injection_fixed_cost": 0.5}
CAPPED = {"max_rate": 3, "fixed_cost": 0.3}


def plan(dividends, **injection):
    return dp.Plan(dividends, injections=[dp.Injection(**injection)])


TARGETS = plan(dp.Bands([(0, 6)], targets=[2], rate=3), low=-2, target=8)
PLANS = {
    "rescue": (plan(dp.Barrier(6), low=-2, target=2), FEE | {"penalty": lambda x: 1 + x}),
    "deep rescue": (plan(dp.Barrier(6), low=-3, high=-1, target=8), FEE | {"penalty": 2}),
    "top-up": (plan(dp.Impulse(7, 3), low=1, high=2, target=4), FEE | {"fixed_cost": 0.3}),
    "floor": (plan(dp.Barrier(8), low=1, high=3, target=3), OPTIONAL),
}


def assert_agrees(model, strategy, terms, expected=None, paths=2000):
    run = dp.simulate(model, strategy, [0, 5], paths=paths, seed=1, **terms)
    if expected is None:
        expected = dp.evaluate(model, strategy, [0, 5], tol=1e-3, **terms)
    assert (abs(run.mean - expected) <= 4 * run.standard_error + 1e-9).all()


@pytest.mark.parametrize("case", PLANS)
@pytest.mark.parametrize("name", ["dual", "regimes", "interest", "chain"])
def test_poor_plans(name, case):
    assert_agrees(MODELS[name], *PLANS[case])


@pytest.mark.parametrize("name", ["dual", "renewal", "investment"])
def test_decisions_with_a_cap_and_fees(name):
    assert_agrees(MODELS[name], TARGETS, FEE | CAPPED | {"decision_rate": 2})


def test_a_cap_with_targets_in_discrete_time():
    assert_agrees(MODELS["binomial"], TARGETS, FEE | CAPPED)


@pytest.mark.parametrize("threshold", [2, 3])
@pytest.mark.parametrize("name", ["poisson", "dual"])
def test_dividends_that_flow_at_a_floor(name, threshold):
    strategy = plan(dp.Threshold(threshold, 4), low=1, high=3, target=3)
    assert_agrees(MODELS[name], strategy, OPTIONAL)


def test_a_period_has_a_top_up_or_a_dividend_but_not_both():
    model = dp.RandomWalk({1: 0.5, -1: 0.5}, discount_factor=0.9)
    strategy = plan(dp.Bands([(0, 2), (6, 8)]), low=1, high=3, target=7)
    run = dp.simulate(model, strategy, [1, 5], paths=2, horizon=1, **FEE)
    assert run.values[:, 0] == pytest.approx([-1.4 * 6 - 0.5, 3])


@pytest.mark.parametrize(
    "terms",
    [
        {"decision_rate": 2, "fixed_cost": 0.3, "min_surplus": 1},
        {"decision_rate": 1, "injection_cost": 1.2},
        {"injection_cost": 1.1, "injection_fixed_cost": 0.3},
        FEE | {"penalty": 2, "min_surplus": 4},
    ],
)
@pytest.mark.parametrize("sigma", [0, 1.2])
def test_optima_earn_the_value_of_the_oracle(sigma, terms):
    model = unit_rate(1.6, delta=0.2, sigma=sigma)
    best = one_band.optimum(one_band.Surplus(1.6, 0.2, sigma, jump_rate=1), **terms)
    assert_agrees(model, dp.solve(model, **terms).strategy, terms, best([0, 5]), paths=500)


def test_a_discrete_optimum_earns_the_value_of_the_oracle():
    terms = FEE | CAPPED | {"min_surplus": 4}
    best = dense.optimum({3: 0.5, 1: 0.25, -4: 0.25}, 0.95, 200, **terms)
    assert_agrees(MODELS["walk"], dp.solve(MODELS["walk"], **terms).strategy, terms, best[[0, 5]])


def test_the_price_changes_the_values_and_not_the_dividends(monkeypatch):
    def tax(terms, value, model):
        return terms.with_dividends(price=1 - value)

    monkeypatch.setattr(keywords, "TERMS", [*keywords.TERMS, tax])
    given = (MODELS["poisson"], *PLANS["top-up"][:1], 5)
    gross, net = (dp.simulate(*given, paths=50, seed=1, tax=t, **FEE) for t in (0, 0.25))
    assert np.array_equal(gross.dividends, net.dividends)
    assert gross.values - net.values == pytest.approx(gross.dividends / 4)


def test_an_unknown_term_is_refused(monkeypatch):
    @dataclass(frozen=True)
    class Delayed(Dividends):
        delay: float = 0.0

    def delay(terms, value, model):
        return Terms(Delayed(delay=value))

    monkeypatch.setattr(keywords, "TERMS", [*keywords.TERMS, delay])
    with pytest.raises(ValueError, match=r"does not follow dividends\.delay"):
        dp.simulate(brownian(1, 2), dp.Barrier(3), 1, delay=1)
