"""Terms and plans without a meaning get an error that names the remedy."""

import inspect
import re

import pytest
from cases import EXAMPLE_2, brownian, unit_rate

import dpopt as dp
from dpopt._verbs.terms import TERMS

H, CLAIMS, BARRIER = brownian(1, 2), unit_rate(1.2), dp.Barrier(5)
OPTIONAL = {"injection_cost": 1.5, "injections": "optional"}


def plan(dividends=BARRIER, **injection):
    return dp.Plan(dividends, injections=[dp.Injection(**injection)])


@pytest.mark.parametrize(
    ("model", "terms", "remedy"),
    [
        (H, {"injection_fixed_cost": 1}, "injection_fixed_cost needs injection_cost"),
        (H, {"injections": "optional"}, "needs injection_cost"),
        (H, {"injections": "never"}, "injections must be"),
        (H, {"injection_cost": 2, "injection_fixed_cost": -1}, "injection_fixed_cost must"),
        (H, {"injection_cost": 2, "injection_fixed_cost": 1e300}, "injection_fixed_cost"),
        (H, {"injection_cost": 2, "penalty": 1}, "add injections='optional'"),
        (H, {"min_surplus": -1}, "min_surplus must"),
        (H, {"min_surplus": 5, "max_surplus": 4}, "raise max_surplus"),
        (H, {"decision_rate": 0}, "decision_rate must"),
        (H, {"decision_rate": 1e9}, "leave it out, to decide at any time"),
        (H, {"decision_rate": 1, "max_surplus": 9}, "leave max_surplus out"),
        (H, {"decision_rate": 2, "max_rate": 1, "fixed_cost": 0.5}, "raise max_rate"),
        (H, {"max_rate": 1, "fixed_cost": 0.1}, "add decision_rate"),
        (EXAMPLE_2, {"decision_rate": 1}, "make the period longer"),
    ],
)
def test_terms(model, terms, remedy):
    with pytest.raises(ValueError, match=re.escape(remedy)):
        dp.solve(model, **terms)


@pytest.mark.parametrize(
    ("model", "strategy", "terms", "remedy"),
    [
        (H, BARRIER, {"min_surplus": 6}, "raise its levels"),
        (H, BARRIER, {"max_rate": 1}, "use a Threshold"),
        (H, plan(), {}, "needs injection_cost"),
        (CLAIMS, plan(low=-1), {"injection_cost": 2}, "add injections='optional'"),
        (H, plan(), OPTIONAL | {"injection_fixed_cost": 1}, "a target above its high"),
        (H, plan(high=1, target=7), OPTIONAL, "inside a band"),
        (H, plan(high=5, target=5), OPTIONAL, "lower the target"),
        (EXAMPLE_2, plan(target=0.5), OPTIONAL, "round them"),
    ],
)
def test_strategies(model, strategy, terms, remedy):
    with pytest.raises(ValueError, match=re.escape(remedy)):
        dp.evaluate(model, strategy, 1, **terms)


@pytest.mark.parametrize(
    ("make", "error", "remedy"),
    [
        (lambda: dp.Injection(low=2), ValueError, "Injection(low=-d)"),
        (lambda: dp.Injection(high=2, target=1), ValueError, "raise it"),
        (lambda: dp.Plan(5), TypeError, "Barrier(b)"),
        (lambda: dp.Plan(plan()), TypeError, "Barrier(b)"),
        (lambda: dp.Plan(BARRIER, injections=dp.Injection()), TypeError, "must be a list"),
        (lambda: dp.Plan(BARRIER, injections=[dp.Injection()] * 2), ValueError, "not overlap"),
        (
            lambda: dp.Plan(
                BARRIER, injections=[dp.Injection(), dp.Injection(low=0, high=1, target=2)]
            ),
            ValueError,
            "higher target",
        ),
        (lambda: dp.solve(H, min_capital=3), TypeError, "the terms are penalty, min_surplus"),
    ],
)
def test_plans(make, error, remedy):
    with pytest.raises(error, match=re.escape(remedy)):
        make()


@pytest.mark.parametrize("verb", [dp.solve, dp.evaluate, dp.simulate, dp.compare, dp.best_barrier])
def test_each_term_shows_in_the_signature(verb):
    assert {term.__name__ for term in TERMS} <= set(inspect.signature(verb).parameters)
