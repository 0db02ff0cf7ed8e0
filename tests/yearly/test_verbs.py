"""The verbs on yearly models, against formulas, dense walks and simulation claim by claim."""

import numpy as np
import pytest
from oracles import dense
from scipy import integrate, optimize, stats
from yearly_cases import insurer, menu

import dpopt as dp

STEPS = {3: 0.5, 1: 0.2, -4: 0.3}
WHOLE = dp.RandomWalk.from_results([3] * 5 + [1] * 2 + [-4] * 3, discount_factor=0.9)
CAPITAL = {"injection_cost": 2, "injection_fixed_cost": 3, "injections": "optional"}
RAISES = [dp.Injection(low=-4, target=1), dp.Injection(low=1.5, high=3, target=5)]


@pytest.mark.parametrize(
    ("model", "strategy", "terms"),
    [
        (insurer(interest=0.03), dp.Barrier(9), {"penalty": np.sqrt, "fixed_cost": 1}),
        (insurer(counts=0.3, loading=1), dp.Bands([(0, 1), (2, 4)]), {}),
        (insurer(counts=stats.nbinom(5, 0.2)), dp.Impulse(20, 8), CAPITAL),
        (
            insurer(claims=dp.Empirical([0.3, 2**0.5, 4])),
            dp.Threshold(10, 3),
            {"injection_cost": 1.5, "tol": 1e-3},
        ),
        (insurer(claims=stats.lognorm(1)), dp.Plan(dp.Barrier(15), injections=RAISES), CAPITAL),
        (
            menu(insurer(interest=0.02), (26, 30), dp.StopLoss),
            dp.Plan(dp.Barrier(12), choices={0: 26, 5: 30, 10: "none"}),
            {},
        ),
        (dp.RandomWalk.from_results(stats.t(4, 1, 3), discount_factor=0.9), dp.Barrier(6), {}),
    ],
)
def test_against_simulation(model, strategy, terms):
    value = dp.evaluate(model, strategy, [0, 2, 14], **terms)
    terms = {name: each for name, each in terms.items() if name != "tol"}
    run = dp.simulate(model, strategy, [0, 2, 14], paths=4000, seed=1, **terms)
    assert np.all(np.abs(run.mean - value) < 4 * run.standard_error)
    assert "computed law" not in str(run)


def test_so_many_claims_are_drawn_from_the_law_of_their_total():
    model = insurer(counts=1e6, loading=0.001)
    run = dp.simulate(model, dp.Barrier(2000), 500, paths=2000, seed=1)
    assert "drawn from its computed law" in str(run)
    assert abs(run.mean - dp.evaluate(model, dp.Barrier(2000), 500)) < 4 * run.standard_error


@pytest.mark.parametrize("money", [1, 0.1])
@pytest.mark.parametrize(
    ("strategy", "kept"),
    [
        (lambda m: dp.Barrier(5 * m), lambda u: np.minimum(u, 5)),
        (lambda m: dp.Impulse(7 * m, 3 * m), lambda u: np.where(u >= 7, 3, u)),
        (lambda m: dp.Threshold(4 * m, 2 * m), lambda u: u - (u - 4).clip(0, 2)),
    ],
)
def test_a_surplus_right_on_an_edge(strategy, kept, money):
    model = dp.RandomWalk.from_results(money * WHOLE.results, discount_factor=0.9)
    strategy, u = strategy(money), np.arange(12)
    slope = float(not isinstance(strategy, dp.Threshold))
    truth = money * dense.value_of(STEPS, 0.9, kept(np.arange(400)), 0.5, slope=slope)[u]
    assert dp.evaluate(model, strategy, money * u, fixed_cost=0.5 * money) == pytest.approx(
        truth, abs=2e-5 * money
    )
    run = dp.simulate(model, strategy, money * 5, paths=20_000, seed=1, fixed_cost=0.5 * money)
    assert abs(run.mean - truth[5]) < 4 * run.standard_error


@pytest.mark.parametrize("strategy", [dp.Barrier(6), dp.Threshold(5, 1)])
def test_moments_are_those_of_the_walk(strategy):
    walk, u = dp.RandomWalk(STEPS, discount_factor=0.9), [0, 3, 9]
    assert dp.moments(WHOLE, strategy, u).raw == pytest.approx(
        dp.moments(walk, strategy, u).raw, rel=1e-6
    )


def test_moments_against_simulation():
    model = insurer(interest=0.02)
    found, run = dp.moments(model, dp.Barrier(8), 4), dp.simulate(model, dp.Barrier(8), 4, seed=2)
    powers = run.dividends ** np.arange(1, 5)[:, None]
    assert np.all(np.abs(powers.mean(axis=1) - found.raw) < 4 * powers.std(axis=1) / 100)


@pytest.mark.parametrize("rate", [None, 0.05])
def test_ruin_with_one_exponential_claim_a_year(rate):
    # The deficit is exponential, so ruin is (1 - R) exp(-R u), where exp(-R c) = 1 - R.
    model, u = insurer(premium=1.25, counts=stats.binom(1, 1)), np.array([0, 1, 10, 30, 1e9])
    root = optimize.brentq(lambda r: np.exp(-r * 1.25) - 1 + r, 1e-3, 1)
    truth = (1 - root) * np.exp(-root * u)
    if rate is None:
        assert dp.ruin_probability(model, u) == pytest.approx(truth, rel=1e-6, abs=1e-12)
        assert dp.required_surplus(model, truth[2]) == pytest.approx(10, rel=1e-6)
    else:
        assert np.all(dp.ruin_probability(model, u[:4], dp.Threshold(3, rate)) > 1.001 * truth[:4])


def test_ruin_under_a_heavy_tail_keeps_to_its_integral_equation():
    claims = stats.lomax(2.5)
    model = insurer(premium=1, counts=stats.binom(1, 1), claims=claims)
    edges = np.append(0, np.geomspace(0.01, 11, 40))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    y = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    *after, here, far = dp.ruin_probability(model, [*(11 - y), 10, 1e4])
    expected = (after * claims.pdf(y)) @ np.outer(np.diff(edges), weights / 2).ravel()
    assert here == pytest.approx(expected + claims.sf(11), rel=1e-6)
    assert far == pytest.approx(3 * integrate.quad(claims.sf, 1e4, np.inf)[0], rel=2e-3)


@pytest.mark.parametrize(
    ("model", "strategy", "terms", "ruin"),
    [
        (insurer(), dp.Barrier(1000), {}, 1),
        (insurer(counts=1e6), dp.Barrier(0), {}, 1),
        (insurer(), dp.Threshold(5, 4), {}, 1),
        (insurer(loading=0), None, {}, 1),
        (insurer(interest=-0.01), None, {}, 1),
        (insurer(), dp.Barrier(5), {"injection_cost": 2}, 0),
        (insurer().reinsured(dp.StopLoss(20, premium=3)), dp.Barrier(0), {}, 0),
    ],
)
def test_ruin_that_is_certain_or_impossible(model, strategy, terms, ruin):
    assert dp.ruin_probability(model, [0, 7], strategy, **terms).tolist() == [ruin, ruin]


def test_interest_makes_a_high_enough_surplus_safe():
    # From 20 on, the interest pays for the worst result, which is -1.
    model = insurer(premium=24, interest=0.05).reinsured(dp.StopLoss(23, premium=2))
    low, safe = dp.ruin_probability(model, [1, 20], dp.Barrier(25))
    run = dp.simulate(model, dp.Barrier(25), 1, seed=1, horizon=100)
    assert safe == 0
    assert abs(np.isfinite(run.ruin_times).mean() - low) < 4 * (low / 1e4) ** 0.5
    assert dp.ruin_probability(model, 1, dp.Barrier(19)) == 1


def test_the_searches_agree_with_the_optimum():
    model = insurer()
    best = dp.solve(model)
    level = best.bands[0][1]
    assert dp.best_barrier(model).level == pytest.approx(level, rel=1e-3)
    assert dp.compare(model).barrier_is_optimal
    assert dp.barrier_for_value(model, best.value(level)) == pytest.approx(level, rel=1e-5)
    capped = dp.solve(model, max_rate=3)
    assert dp.best_threshold(model, 3).level == pytest.approx(capped.bands[0][1], rel=2e-3)
    safe = dp.best_threshold(model, 3, 15, max_ruin_probability=0.1)
    assert dp.ruin_probability(model, 15, safe.strategy) == pytest.approx(0.1, rel=1e-5)
    penalty = dp.critical_penalty(model)
    assert [dp.best_barrier(model, 100, penalty=k * penalty).viable for k in (0.99, 1.01)] == [
        True,
        False,
    ]


def test_the_best_barrier_sits_on_a_jump():
    model = insurer(premium=24).reinsured(dp.StopLoss(26, premium=1.5))
    found, comparison = dp.best_barrier(model), dp.compare(model)
    assert found.level / 3.5 == pytest.approx(round(found.level / 3.5), abs=1e-12)
    assert (
        found.value
        >= max(dp.evaluate(model, dp.Barrier(b), 0) for b in np.arange(0, 20, 0.25)) - 1e-9
    )
    assert not comparison.barrier_is_optimal


def test_lundberg_root_of_a_normal_result():
    model = dp.RandomWalk.from_results(stats.norm(20, 100), discount_factor=0.97)
    assert dp.lundberg_roots(model) == pytest.approx(
        [(np.sqrt(400 - 2e4 * np.log(0.97)) - 20) / 1e4]
    )
