"""Optima under the terms, against published figures and the oracles."""

import json
import pickle

import numpy as np
import pytest
from cases import ERLANG, brownian, case_a, unit_rate
from families import FAMILIES
from families.trial import Trial
from oracles import dense, grid, one_band
from scipy import stats
from worker import judge

import dpopt as dp

H, EXPONENTIAL = brownian(1, 2), unit_rate(1.2)
OPTIONAL = {"injection_cost": 1.5, "injections": "optional"}
WITH_FEE = OPTIONAL | {"injection_fixed_cost": 2}
#: Figures are rounded to six decimals, and the last may be off by one.
ROUNDING = 1.5e-6


@pytest.mark.parametrize(
    ("model", "terms", "barrier", "values"),
    [
        (H, {"decision_rate": 1}, 7.000882, {1: 6.227008, 4: 14.497413, 12: 22.871458}),
        (H, WITH_FEE, 6.634057, {0: 9.562757, 1: 12.489192, 4: 17.255284, 12: 25.365943}),
        (H, OPTIONAL | {"injection_cost": 30}, 8.376793, {1: 6.415643, 12: 23.623207}),
        (EXPONENTIAL, OPTIONAL, 0.935128, {0: 2.059013, 2: 4.064872, 10: 12.064872}),
    ],
)
def test_reference_cases(model, terms, barrier, values):
    best, u, truth = dp.solve(model, **terms), list(values), list(values.values())
    assert best.verification.passed
    assert best.bands == ((0, pytest.approx(barrier, abs=1e-3)),)
    assert best.error < 1e-6 * best.value(3 * barrier)
    assert best.value(u) == pytest.approx(truth, abs=best.error + ROUNDING)
    for method in ("exact", "grid"):
        earned = dp.evaluate(model, best.strategy, u, method=method, **terms)
        assert earned == pytest.approx(truth, abs=2 * best.error + ROUNDING)


def test_what_the_owners_raise():
    assert dp.solve(H, **WITH_FEE).injection([0, 1]) == pytest.approx([2.507336, 0], abs=1e-4)
    assert not dp.solve(H, **OPTIONAL | {"injection_cost": 30}).injection([-1, 0, 1]).any()
    raised = dp.solve(EXPONENTIAL, **OPTIONAL).injection([-1.3727, -1.3726, -0.5, 0, 1])
    assert raised == pytest.approx([0, 1.3726, 0.5, 0, 0])
    assert dp.solve(EXPONENTIAL, injection_cost=1.5).injection(-1e6) == 1e6
    assert dp.solve(EXPONENTIAL).injection(-1) == 0


@pytest.mark.parametrize("reserve", [3, 12])
def test_a_reserve_binds_only_above_the_free_barrier(reserve):
    # V = (exp(r u) - exp(s u)) / its slope at the barrier, for the roots of 2 x² + x = 0.05.
    roots = np.roots([2, 1, -0.05])
    barrier = max(reserve, np.log(roots[1] ** 2 / roots[0] ** 2) / (roots[0] - roots[1]))
    truth = np.diff(np.exp(2 * roots)) / np.diff(roots * np.exp(barrier * roots))
    best = dp.solve(H, min_surplus=reserve)
    assert best.strategy.level == pytest.approx(barrier, abs=1e-3)
    assert best.strategy.level >= reserve
    assert best.value(2) == pytest.approx(truth[0], abs=best.error)


@pytest.mark.parametrize(
    ("family", "seeds"), [("terms_in_periods", range(100, 160)), ("terms_on_one_band", range(2, 8))]
)
def test_random_combinations(family, seeds):
    for seed in seeds:
        outcome = judge(FAMILIES[family], Trial(family, seed, lambda line, in_dpopt: None))
        assert outcome[0] == "right", (seed, outcome)


@pytest.mark.parametrize(
    "terms",
    [
        {"decision_rate": 2, "max_rate": 2, "fixed_cost": 0.1, "min_surplus": 2},
        WITH_FEE | {"penalty": 1, "decision_rate": 1},
    ],
)
def test_regimes_against_a_dense_chain(terms):
    surpluses = [one_band.Surplus(1, 0.1, 2), one_band.Surplus(0.2, 0.15, 1.5)]
    generator, u = [[-0.3, 0.3], [0.5, -0.5]], [1, 4]
    truth = grid.extrapolated(surpluses, u, 0.25, 40, generator, **terms)
    regimes = [brownian(each.drift, each.sigma, each.discount) for each in surpluses]
    best = dp.solve(dp.RegimeSwitching(regimes=regimes, generator=generator), **terms)
    assert np.array([phase.value(u) for phase in best.phases]) == pytest.approx(truth, rel=5e-4)


def test_frequent_decisions_approach_the_free_bands_like_one_over_their_rate():
    rates = np.array([1e3, 3e3, 1e4, 9e5])
    *slower, fastest = (dp.solve(case_a(), decision_rate=rate) for rate in rates)
    lost = 7.377233974 - np.array([each.value(5) for each in (*slower, fastest)])
    series = np.polyval(np.polyfit(1 / rates[::2], (lost * rates)[::2], 1), 1 / rates) / rates
    assert lost == pytest.approx(series, rel=0.01, abs=fastest.error)
    assert np.ravel(fastest.bands) == pytest.approx([0, 0, 1.803019, 10.216107], abs=2e-3)


def test_capital_lifts_the_surplus_to_where_the_business_is_better():
    model = brownian(lambda u: np.where(u < 4, -0.3, 1.2), 1.5)
    best, chain = dp.solve(model, **WITH_FEE), dp.solve(model.discretize(1 / 1024), **WITH_FEE)
    (injection,) = best.strategy.injections
    assert 0 < injection.high < 4 < injection.target
    assert best.injection(1) == pytest.approx(injection.target - 1)
    assert best.value(1) == pytest.approx(
        best.value(injection.target) - 1.5 * best.injection(1) - 2
    )
    assert best.value([1, 3, 6]) == pytest.approx(chain.value([1, 3, 6]), rel=2e-4)
    run = dp.simulate(model, best.strategy, 3, paths=2000, seed=1, **WITH_FEE)
    assert abs(run.mean - best.value(3)) < 4 * run.standard_error


@pytest.mark.parametrize("terms", [{"injection_cost": 1.5}, OPTIONAL, OPTIONAL | {"penalty": -1}])
def test_where_sigma_vanishes_at_zero_the_rescue_is_free(terms):
    best = dp.solve(brownian(0.3, np.sqrt), **terms)
    assert best.bands == ((0, 0),)
    assert best.value(0) == pytest.approx(0.3 / 0.05, abs=1e-9)


def test_a_rescue_that_deepens_from_one_level_to_two_is_a_change():
    steps, terms = (
        {1: 0.7873, 0: 0.0022, -1: 0.1228, -4: 0.0877},
        OPTIONAL | {"injection_cost": 3.4275},
    )
    best = dp.solve(dp.CompoundBinomial(steps, discount_factor=0.987471), min_surplus=7, **terms)
    truth = dense.optimum(steps, 0.987471, 60, min_surplus=7, **terms)
    assert best.value(range(20)) == pytest.approx(truth[:20], rel=1e-10)
    assert best.injection([-3, -2]).tolist() == [0, 2]


def test_compulsory_rescues_go_on_to_the_target_of_a_top_up():
    model = brownian(lambda u: np.where(u < 2, -0.5, 1.5), 1, 0.1)
    best = dp.solve(model, injection_cost=1.2, injection_fixed_cost=0)
    free = dp.solve(model, injection_cost=1.2, injections="optional")  # It never accepts ruin.
    assert best.value(0) == pytest.approx(free.value(0), abs=best.error + free.error)
    assert best.injection(-1) == pytest.approx(1 + best.injection(0))


@pytest.mark.parametrize(
    ("claims", "penalty"), [(stats.lomax(1.5), np.square), (stats.expon(), lambda d: np.exp(2 * d))]
)
def test_a_penalty_with_an_infinite_mean_that_the_rescues_avoid(claims, penalty):
    model = unit_rate(4, claims, 0.1)
    covered = dp.solve(model, injection_cost=1.5)
    best = dp.solve(model, penalty=penalty, **OPTIONAL)
    assert best.value(0) == pytest.approx(covered.value(0), abs=best.error + covered.error)
    earned = dp.evaluate(model, covered.strategy, 0, penalty=penalty, **OPTIONAL)
    assert earned == pytest.approx(covered.value(0), abs=2 * covered.error)
    shallow = dp.Plan(covered.strategy, injections=[dp.Injection(low=-1)])
    with pytest.raises(ValueError, match="expected penalty at ruin is infinite"):
        dp.evaluate(model, shallow, 0, penalty=penalty, **OPTIONAL)


@pytest.mark.parametrize("fee", [1, 2])
def test_a_fee_that_takes_the_whole_cap_leaves_nothing_to_pay(fee):
    model = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.9)
    best = dp.solve(model, max_rate=1, fixed_cost=fee)
    assert not best.value(range(200)).any() and not best.dividend(range(200)).any()


def test_a_tiny_cost_for_each_injection_is_reflection():
    free, tiny = (dp.solve(H, **OPTIONAL, injection_fixed_cost=fee) for fee in (0, 1e-12))
    assert tiny.value(1) == pytest.approx(free.value(1), abs=tiny.error + free.error)


def test_a_far_band_is_found_on_one_grid_under_poisson_decisions():
    model = brownian(lambda u: 0.05 + 3 / (1 + np.exp(30 - u)), 1).discretize(0.05)
    rival = dp.evaluate(model, dp.Bands([(0, 1), (24, 34)]), 34, decision_rate=5)
    assert dp.solve(model, decision_rate=5).value(34) >= rival > 55


def test_a_plan_is_printed_stored_and_sent():
    best = dp.solve(unit_rate(1.2, ERLANG), **OPTIONAL, penalty=1)
    depth = -best.strategy.injections[0].low
    assert f"{depth:.6g}" in str(best)
    stored = json.loads(json.dumps(best.to_dict()))["strategy"]
    assert stored["injections"] == [{"type": "Injection", "low": -depth, "high": 0, "target": 0}]
    again = pickle.loads(pickle.dumps(best))
    assert (again.strategy, again.injection(-0.5)) == (best.strategy, 0.5)
    assert eval(repr(best.strategy), vars(dp)) == best.strategy
