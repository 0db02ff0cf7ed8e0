"""Hypothesis looks for small problems on which dpopt and an oracle differ."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dense
from oracles.exponentials import TwoExponentials, table

import dpopt as dp

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

# With v at most 0.9 and rises of at most 3, the top of these levels has no effect on the lowest 40.
LEVELS, COMPARED = 300, 40


def laws(highest):
    weights = st.dictionaries(st.integers(-12, highest), st.integers(1, 20), max_size=3)
    both_ways = st.builds(lambda more, up: {-1: 1} | more | {1: up}, weights, st.integers(1, 99))
    return both_ways.map(lambda law: {step: w / sum(law.values()) for step, w in law.items()})


def one_of(**options):
    """No keyword, or one of these."""
    return st.one_of(st.just({}), *(st.fixed_dictionaries({k: v}) for k, v in options.items()))


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


at_ruin = one_of(penalty=hundredths(0, 20), injection_cost=hundredths(1.01, 5))
frictions = one_of(max_rate=st.integers(1, 6), fixed_cost=hundredths(0.01, 5))


def assert_optimal(model, steps, v, terms):
    solution, u = dp.solve(model, **terms), np.arange(COMPARED)
    truth = dense.optimum(steps, v, LEVELS, **terms)[u]
    round_off = 1e-12 * np.abs(truth).max()
    assert np.abs(solution.value(u) - truth).max() <= solution.error + round_off
    assert solution.error <= 1e-8 * np.abs(truth).max()


@seeded
@given(laws(3), hundredths(0.3, 0.9), at_ruin, frictions)
def test_a_walk_against_dense_policy_iteration(steps, v, at_ruin, friction):
    assert_optimal(dp.RandomWalk(steps, discount_factor=v), steps, v, at_ruin | friction)


@seeded
@given(laws(1), laws(1), st.integers(1, 30), hundredths(0.3, 0.9), at_ruin, frictions)
def test_a_chain_against_dense_policy_iteration(low, high, turn, v, at_ruin, friction):
    def steps(u):
        return low if u < turn else high

    assert_optimal(dp.SkipFreeChain(steps, discount_factor=v), steps, v, at_ruin | friction)


@pytest.mark.parametrize("method", ["auto", "grid"])
@seeded
@given(
    top=st.one_of(st.integers(1, 80), hundredths(1, 80)),
    share=hundredths(0, 0.9),
    kind=st.sampled_from(["barrier", "impulse", "threshold"]),
    money=st.sampled_from([1, 1e-3, 1e12]),
)
def test_a_surplus_on_an_edge(method, top, share, kind, money):
    exact, target = TwoExponentials(drift=1, discount=0.05, sigma=2), share * top
    strategy, curve, costs = {
        "barrier": (dp.Barrier(top * money), exact.barrier(top), {}),
        "threshold": (dp.Threshold(top * money, 0.8 * money), exact.threshold(top, 0.8), {}),
        "impulse": (
            dp.Impulse(top * money, target * money),
            exact.impulse(top, target, 0.05),
            {"fixed_cost": 0.05 * money},
        ),
    }[kind]
    model = dp.Brownian(drift=money, sigma=2 * money, discount_rate=0.05)
    u = np.array([0, target, top])
    found = dp.evaluate(model, strategy, u * money, method=method, **costs) / money
    truth = table(curve, u)
    assert found == pytest.approx(truth, abs=1e-6 * truth.max())
