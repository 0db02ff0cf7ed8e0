"""The other verbs on a choice, and what is refused."""

import json
import pickle

import numpy as np
import pytest
from cases import EXAMPLE_2, brownian, dual, unit_rate
from oracles import choices, one_band

import dpopt as dp

DIFFUSIONS = dp.Choice({"bold": brownian(1, 2), "safe": brownian(0.6, 1)})
GROSS = unit_rate(1.5)
INSURER = dp.Choice({"none": GROSS, "cover": GROSS.reinsured(dp.ExcessOfLoss(1, loading=0.6))})
SHARES = dp.Choice(lambda a: brownian(a, 2 * a), between=(0, 1))
STEPS = [{1: 0.7, 0: 0.2, -1: 0.1}, {3: 0.65, -2: 0.35}]
WALKS = dp.Choice({k: dp.RandomWalk(STEPS[k], discount_factor=0.96) for k in (0, 1)})


def test_a_plan_in_discrete_time():
    u = np.arange(30)
    kept = np.minimum(u, 8)
    truth = choices.value_of(STEPS, 0.96 * np.eye(2)[(kept >= 3) * 1], kept)
    plan = dp.Plan(dp.Barrier(8), choices={0: 0, 3: 1})
    assert dp.evaluate(WALKS, plan, u) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "plan"),
    [
        (WALKS, dp.Plan(dp.Barrier(8), choices={0: 0, 3: 1})),
        (INSURER, dp.Plan(dp.Barrier(5), choices={0: "none", 1: "cover", 3: "none"})),
        (DIFFUSIONS, dp.Plan(dp.Barrier(6), choices={0: "safe", 2: "bold"})),
        (SHARES, dp.Plan(dp.Barrier(6), choices=lambda u: min(0.2 + 0.3 * u, 1))),
        (
            dp.Choice({"a": dual(), "b": dual(expenses=0.9, gain_rate=1.4, discount_rate=0.1)}),
            dp.Plan(dp.Barrier(4), choices={0: "a", 1: "b"}),
        ),
        (
            dp.Choice(lambda r: GROSS.reinsured(dp.ExcessOfLoss(r, loading=0.6)), between=(1, 3)),
            dp.Plan(dp.Barrier(4), choices={0: 1.5, 4: 2.5}, interpolate=True),
        ),
    ],
)
def test_moments_agree_with_paths(model, plan):
    paths = dp.simulate(model, plan, 2, paths=4000, seed=3).dividends
    for order, moment in enumerate(dp.moments(model, plan, 2, order=2, tol=1e-4).raw, 1):
        assert abs((paths**order).mean() - moment) < 4 * (paths**order).std() / paths.size**0.5


def test_the_ruin_probability_of_a_plan():
    """The slope of the survival probability falls at the rate 2 drift / sigma² of each stretch."""
    low, middle, high = 1.2, 0.5, 0.35
    parts = [-np.expm1(-2 * low) / low, np.exp(-2 * low) * -np.expm1(-3 * middle) / middle]
    parts.append(np.exp(-2 * low - 3 * middle) / high)
    plan = dp.Plan(dp.Threshold(5, 0.3), choices={0: "safe", 2: "bold"})
    found = dp.ruin_probability(DIFFUSIONS, [2, 5], plan)
    assert found == pytest.approx(np.array([sum(parts[1:]), parts[2]]) / sum(parts), rel=1e-6)


def test_what_choosing_is_worth():
    u, comparison = np.array([0.5, 3, 10]), dp.compare(DIFFUSIONS)
    held = [one_band.optimum(one_band.Surplus(m, 0.05, sigma=s))(u) for m, s in [(1, 2), (0.6, 1)]]
    truth = comparison.solution.value(u) - np.max(held, axis=0)
    assert comparison.gain(u) == pytest.approx(truth, abs=3e-5)
    assert comparison.best_option(u).tolist() == ["safe", "bold", "bold"]
    assert "to the best option held for ever" in str(comparison)


def test_a_solution_travels():
    best = dp.solve(INSURER)
    copied = pickle.loads(pickle.dumps(best))
    assert copied.choice([0, 1.2]).tolist() == best.choice([0, 1.2]).tolist() == ["none", "cover"]
    assert json.loads(json.dumps(best.to_dict()))["strategy"]["choices"][1] == [1.0, "cover"]


@pytest.mark.usefixtures("close_figures")
def test_the_plot_shows_the_option_under_the_dividends():
    *_, dividends, options = dp.solve(DIFFUSIONS).plot()
    assert [label.get_text() for label in options.get_yticklabels()] == ["bold", "safe"]
    assert options.get_position().y1 < dividends.get_position().y0


def regimes(rate):
    return dp.RegimeSwitching(regimes=[GROSS, GROSS], generator=[[-rate, rate], [1, -1]])


def valued(model, **given):
    return dp.evaluate(model, dp.Plan(dp.Barrier(3), **given), 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dp.Choice({"a": GROSS, "b": EXAMPLE_2}), "one kind of time"),
        (lambda: dp.Choice({"a": regimes(1), "b": regimes(2)}), "phases differ"),
        (lambda: dp.Choice({"a": GROSS.discretize(1), "b": GROSS.discretize(2)}), "same step"),
        (lambda: dp.Choice({"a": GROSS, "b": INSURER}), "one menu"),
        (lambda: dp.Choice([GROSS]), "options must be a menu"),
        (lambda: dp.Choice(unit_rate), "between="),
        (lambda: dp.Choice(unit_rate, between=(2, 1)), "low below high"),
        (
            lambda: dp.solve(dp.Choice({"a": GROSS, "b": unit_rate(lambda u: 1 + 0.1 * u)})),
            "the option 'b' makes the value infinite",
        ),
        (
            lambda: dp.solve(dp.Choice(lambda a: brownian(1, 1, a), between=(0, 1))),
            "makes the value infinite",
        ),
        (lambda: dp.evaluate(INSURER, dp.Barrier(3), 1), "which option is run"),
        (lambda: valued(INSURER, choices="other"), "the options are 'none' and 'cover'"),
        (lambda: valued(INSURER, choices={1: "none"}), "must start at 0"),
        (lambda: valued(SHARES, choices=1.5), "outside between"),
        (lambda: valued(GROSS, choices="none"), "strategy.dividends"),
        (lambda: dp.best_barrier(INSURER), "not a Choice"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
