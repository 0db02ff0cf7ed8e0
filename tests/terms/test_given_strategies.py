"""The verbs that take a strategy, or search a family of them, under the terms."""

import math

import numpy as np
import pytest
from cases import DISCRETE, brownian, case_a, chain_steps, unit_rate
from oracles import dense, one_band
from scipy import stats

import dpopt as dp

H, EXPONENTIAL = brownian(1, 2), unit_rate(1.2)
OPTIONAL = {"injection_cost": 1.5, "injections": "optional"}
U = np.array([0.0, 0.7, 3.0])


def covering(depth, dividends, target=0):
    return dp.Plan(dividends, injections=[dp.Injection(low=-depth, target=target)])


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize(
    ("target", "terms"),
    [(0, {}), (0.4, {"injection_fixed_cost": 0.3, "penalty": 2}), (0, {"decision_rate": 3})],
)
def test_a_plan_against_the_closed_form(target, terms, method):
    surplus, band = (
        one_band.Surplus(1.2, 0.05, jump_rate=1),
        one_band.Band(1, 1, (0, 0.5), False, target),
    )
    truth = one_band.value_of(surplus, band, **OPTIONAL, **terms)(U)
    plan = covering(0.5, dp.Barrier(1), target)
    found = dp.evaluate(EXPONENTIAL, plan, U, method=method, **OPTIONAL, **terms)
    assert found == pytest.approx(truth, abs=1e-6 * np.abs(truth).max())


def test_beside_plain_dividends_the_owners_make_their_best_rescues():
    own = dp.evaluate(EXPONENTIAL, dp.Barrier(3), 0, **OPTIONAL)
    depths = np.array([0.9, 1, 1.1]) * own / 1.5  # A rescue pays while it costs less than V(0).
    values = [dp.evaluate(EXPONENTIAL, covering(d, dp.Barrier(3)), 0, **OPTIONAL) for d in depths]
    assert values[0] < values[1] == pytest.approx(own) and values[2] < values[1]


@pytest.mark.parametrize("method", ["exact", "grid"])
def test_ruin_when_small_deficits_are_covered(method):
    # Above the threshold 0 the net premium is 1.5. A deficit is exponential, and starts afresh.
    model, deep = unit_rate(2), math.exp(-0.8)
    passes = np.exp(-U / 3) / 1.5
    from_zero = passes[0] * deep / (1 - passes[0] * (1 - deep))
    truth = passes * (deep + (1 - deep) * from_zero)
    plan = covering(0.8, dp.Threshold(0, 0.5))
    assert dp.ruin_probability(model, U, plan, method=method) == pytest.approx(truth, rel=1e-6)
    assert dp.required_surplus(model, truth[2], plan, method=method) == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("method", ["exact", "grid"])
@pytest.mark.parametrize(
    ("model", "strategy", "terms", "truth"),
    [
        (EXPONENTIAL, covering(5, dp.Barrier(2)), {}, 1),
        (EXPONENTIAL, covering(5, dp.Threshold(2, 0.5)), {}, 1),
        (EXPONENTIAL, dp.Barrier(2), {"decision_rate": 1}, 1),
        (EXPONENTIAL, dp.Barrier(2), {"injection_cost": 2}, 0),
        (EXPONENTIAL, None, {"injection_cost": 2}, 0),
        (H, covering(1, dp.Barrier(2), target=1), {}, 0),
        (H, dp.Barrier(5), OPTIONAL | {"decision_rate": 1}, 0),
        (H, dp.Barrier(5), OPTIONAL | {"injection_cost": 30}, 1),
    ],
)
def test_ruin_that_is_certain_or_impossible(model, strategy, terms, truth, method):
    assert (dp.ruin_probability(model, U, strategy, method=method, **terms) == truth).all()


def test_a_cover_as_deep_as_any_claim_leaves_no_ruin():
    model = unit_rate(1, stats.uniform(0, 1.5))
    found = [dp.ruin_probability(model, 1, covering(depth, dp.Barrier(2))) for depth in (1.5, 1.2)]
    assert found == [0, 1]


@pytest.mark.parametrize("name", ["binomial", "chain"])
def test_ruin_in_discrete_time_against_a_dense_solve(name):
    steps = chain_steps if name == "chain" else {1: 0.8, 0: 0.05, -1: 0.1, -4: 0.05}
    matrix, ruined = dense.one_step(
        steps, 300, 0.0, lambda deficit: 2 if deficit <= 2 else None,
        injection_cost=1e-300, injections="optional", penalty=-1.0,
    )  # fmt: skip
    matrix[-1], ruined[-1] = 0, 0
    truth = np.linalg.solve(np.eye(300) - matrix, ruined)[:6]
    plan = covering(2, dp.Schedule([0]), target=2)
    assert dp.ruin_probability(DISCRETE[name], range(6), plan) == pytest.approx(truth, rel=1e-9)


def test_ruin_under_capped_decisions_is_that_of_one_more_stream_of_claims():
    # From the threshold 0, a surplus far above 0.5 pays 0.5 at the rate 1, so ψ falls like
    # exp(-R u), where R solves Lundberg's equation with both streams.
    found = dp.ruin_probability(H, [12, 13], dp.Threshold(0, 0.5), decision_rate=1)
    fall = math.log(found[0] / found[1])
    assert 2 * fall**2 - fall + math.expm1(0.5 * fall) == pytest.approx(0, abs=2e-6)
    assert 0.2 < fall < 0.25


def test_moments_count_the_dividends_of_a_plan():
    plan, terms = covering(1, dp.Barrier(2)), {"decision_rate": 2}
    paid = dp.simulate(EXPONENTIAL, plan, 1, paths=40_000, seed=2, **OPTIONAL, **terms).dividends
    exact, lattice = (
        dp.moments(EXPONENTIAL, plan, 1, 2, method=m, **terms) for m in ("exact", "grid")
    )
    assert lattice.raw == pytest.approx(exact.raw, rel=2e-6)
    for order, moment in enumerate(exact.raw, 1):
        assert abs((paid**order).mean() - moment) < 4 * (paid**order).std() / 200


@pytest.mark.parametrize(
    ("model", "terms", "level"),
    [
        (H, {"decision_rate": 1}, 7.000882),
        (H, OPTIONAL | {"injection_fixed_cost": 2}, 6.634057),
        (H, {"min_surplus": 10}, 10),
        (EXPONENTIAL, OPTIONAL, 0.935128),
    ],
)
def test_the_best_barrier_keeps_to_the_terms(model, terms, level):
    assert dp.best_barrier(model, 1, **terms).level == pytest.approx(level, abs=1e-3)
    assert dp.compare(model, **terms).barrier_is_optimal


def test_a_reserve_removes_the_lower_band_and_decisions_do_not():
    assert dp.compare(case_a(), min_surplus=2).barrier_is_optimal
    found = dp.compare(case_a(), decision_rate=5)
    u = found.max_shortfall_at
    barriers = [
        dp.evaluate(case_a(), dp.Barrier(b), u, decision_rate=5) for b in found.local_optima
    ]
    assert found.max_shortfall == pytest.approx(found.solution.value(u) - max(barriers), abs=1e-5)
    assert found.max_shortfall > 100 * found.error


def test_the_best_threshold_is_the_capped_optimum():
    terms = OPTIONAL | {"penalty": 2, "min_surplus": 1}
    best = dp.solve(unit_rate(1.5), max_rate=0.4, **terms)
    found = dp.best_threshold(unit_rate(1.5), 0.4, 2, **terms)
    assert found.value == pytest.approx(best.value(2), abs=best.error)
