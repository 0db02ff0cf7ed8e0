import brute_force
import numpy as np
import pytest
import random_models as rm
from scipy import stats

import dpopt as dp

#: The round-off of the dense solver itself, relative to the value.
DENSE = 2e-13


def assert_within_error(solution, truth, upto):
    gap = np.abs(solution.value(np.arange(upto)) - truth[:upto]).max()
    assert gap <= solution.error + DENSE * np.abs(truth).max()
    assert solution.error <= 1e-8 * np.abs(truth).max()


def test_three_methods_match_brute_force_on_random_problems():
    several = 0
    for seed in range(800):
        rng = np.random.default_rng(seed)
        model, penalty = rm.discrete(rng, "binomial").model(), rm.penalty(rng)(1.0)
        if seed >= 150 and len(dp.solve(model, penalty=penalty).bands) == 1:
            continue
        truth = brute_force.optimum(model, 110, penalty=penalty)
        methods = ("direct", "policy_iteration", "value_iteration")
        found = [dp.solve(model, penalty=penalty, method=method) for method in methods]
        for solution in found:
            assert_within_error(solution, truth, 100)
            assert solution.bands == found[0].bands
        several += len(found[0].bands) > 1
    assert several >= 40


@pytest.mark.parametrize("kind", rm.DISCRETE)
@pytest.mark.parametrize("method", ["auto", "value_iteration"])
def test_frictions_match_brute_force(kind, method):
    for seed in range(24 if method == "auto" else 6):
        rng = np.random.default_rng(seed)
        model, penalty = rm.discrete(rng, kind).model(), rm.penalty(rng)(1.0)
        options = [
            {"penalty": penalty},
            {"penalty": penalty, "fixed_cost": rm.between(rng, 0.05, 3)},
            {"penalty": penalty, "max_rate": int(rng.integers(1, 4))},
            {"injection_cost": 1 + rm.between(rng, 0.05, 3)},
            {"injection_cost": 1.5, "fixed_cost": 0.4},
            {"injection_cost": 1.5, "max_rate": 2},
        ][seed % 6]
        truth = brute_force.optimum(model, 500 if "max_rate" in options else 150, **options)
        solution = dp.solve(model, method=method, **options)
        if "max_rate" in options:
            assert solution.value(np.arange(60)) == pytest.approx(truth[:60], rel=1e-8, abs=1e-8)
        else:
            assert_within_error(solution, truth, 100)
        costs = {name: value for name, value in options.items() if name != "max_rate"}
        earned = dp.evaluate(model, solution.strategy, np.arange(60), **costs)
        assert earned == pytest.approx(truth[:60], rel=1e-8, abs=1e-8)


def test_a_long_kernel_matches_brute_force():
    masses = 0.004 * stats.nbinom(30, 0.13).pmf(np.arange(700))
    masses[0] += 1 - masses.sum()
    model = dp.CompoundBinomial.from_claims(masses, discount_factor=0.9999)
    truth = brute_force.optimum(model, 1250, penalty=np.sqrt)
    for method in ("direct", "policy_iteration"):
        assert_within_error(dp.solve(model, penalty=np.sqrt, method=method), truth, 1000)


def test_a_wide_two_sided_walk_matches_brute_force():
    model = dp.RandomWalk.from_results(stats.norm(6, 25), step=1, discount_factor=0.99)
    assert_within_error(dp.solve(model, penalty=9), brute_force.optimum(model, 500, penalty=9), 500)


@pytest.mark.parametrize("claims", [stats.poisson(0.7), stats.zipf(3.5, loc=-1)])
def test_unbounded_claims(claims):
    model = dp.CompoundBinomial.from_claims(claims, discount_factor=0.98)
    totals = np.arange(6000)
    masses = claims.pmf(totals)
    # One last atom carries the rest of the mass and of the mean, which is all that counts here.
    rest = max(1 - masses.sum(), 0)
    steps = dict(zip((1 - totals).tolist(), masses.tolist(), strict=True))
    if rest > 1e-14:
        steps[1 - round((claims.mean() - masses @ totals) / rest)] = rest
    listed = dp.CompoundBinomial(steps, discount_factor=0.98)
    truth = brute_force.optimum(listed, 40, penalty=lambda x: 2 * x)
    found = dp.solve(model, penalty=lambda x: 2 * x)
    assert found.value(np.arange(40)) == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("method", ["direct", "policy_iteration", "value_iteration"])
def test_on_a_tie_pay(method):
    # Barriers 0 and 1 are equally good when h(2) - h(1) = h(1) - h(0), that is q / p = (r - 1)^2.
    p, q = 0.8, 0.2
    v = 1 / (p * (1 + (q / p) ** 0.5))
    model = dp.CompoundBinomial({1: p, -1: q}, discount_factor=v)
    values = [dp.evaluate(model, dp.Barrier(b), 3) for b in (0, 1)]
    assert values[0] == pytest.approx(values[1], rel=1e-14)
    assert dp.solve(model, method=method).bands == ((0, 0),)


@pytest.mark.parametrize(
    ("steps", "penalty", "expected"),
    [
        ({1: 1.0}, 0, lambda u: u + 9),
        ({0: 1.0}, 5, lambda u: u),
        ({-1: 1.0}, 0, lambda u: u),
        ({-1: 1.0}, 2, lambda u: u - 1.8),
        ({1: 0.3, -1: 0.7}, 0, lambda u: u + 0.27 / 0.73),
    ],
)
@pytest.mark.parametrize("method", ["direct", "policy_iteration", "value_iteration"])
def test_degenerate_models(steps, penalty, expected, method):
    solution = dp.solve(
        dp.CompoundBinomial(steps, discount_factor=0.9), penalty=penalty, method=method
    )
    assert solution.value(np.arange(5)) == pytest.approx(expected(np.arange(5)), abs=1e-8)


def test_a_large_penalty_makes_it_pay_to_put_ruin_off():
    model = dp.CompoundBinomial({0: 0.5, -1: 0.5}, discount_factor=0.9)
    solution = dp.solve(model, penalty=200)
    assert solution.bands[0][1] > 5
    assert_within_error(solution, brute_force.optimum(model, 80, penalty=200), 80)


def test_a_discount_factor_next_to_one_against_de_finetti():
    p, q, v = 0.6, 0.4, 1 - 1e-9
    interest, drift = (1 - v) / v, p - q
    growth = 2 * interest / (drift - interest + ((drift - interest) ** 2 + 4 * p * interest) ** 0.5)
    r, s, b = 1 + growth, q / p / (1 + growth), np.arange(200)
    slopes = r ** (b + 1) * growth + s ** (b + 1) * (1 - s)
    solution = dp.solve(dp.CompoundBinomial({1: p, -1: q}, discount_factor=v))
    assert solution.bands == ((0, slopes.argmin()),)
    assert solution.value(0) == pytest.approx((r - s) / slopes.min(), rel=1e-12)
