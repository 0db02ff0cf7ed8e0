"""The best strategy under a limit on ruin."""

import numpy as np
import pytest
from cases import brownian, needs_danish
from oracles import timed
from scipy import stats
from yearly_cases import case_m, insurer, menu

import dpopt as dp

STEPS = {1: 0.7, -1: 0.3}
WALK = dp.RandomWalk(STEPS, discount_factor=1 / 1.03)


def simulated(model, safe, u, horizon, **terms):
    """Whether simulation confirms the value and the probability."""
    run, risk = (
        dp.simulate(model, safe.strategy, u, paths=20_000, seed=5, **terms),
        safe.ruin_probability,
    )
    ruined = (run.ruin_times <= horizon).mean()
    return abs(run.mean - safe.value) < 4 * run.standard_error and (
        abs(ruined - risk) <= 4 * (risk / 20_000) ** 0.5
    )


@needs_danish
def test_case_n_on_the_danish_insurer():
    model = case_m()
    safe = dp.best_constrained(model, 700, max_ruin_probability=0.01, horizon=10)
    assert safe.value == pytest.approx(1365.68, abs=0.02)
    assert 1365.67 < safe.upper_bound < safe.value * (1 + 2e-5)
    assert (safe.free_value, safe.free_ruin_probability) == pytest.approx(
        (1443.84, 0.099), abs=5e-3
    )
    assert dp.ruin_probability(model, 700, safe.strategy, horizon=10) <= 0.01


@pytest.mark.parametrize(
    ("limit", "found", "bound"), [(0.2, 12.84498, 12.845517), (0.05, 11.60314, 11.61714)]
)
def test_case_n_on_a_walk(limit, found, bound):
    safe = dp.best_constrained(WALK, 4, max_ruin_probability=limit)
    assert found * (1 - 1e-4) < safe.value <= bound <= safe.upper_bound < bound * (1 + 1e-4)
    assert dp.ruin_probability(WALK, 4, safe.strategy) == safe.ruin_probability <= limit
    assert simulated(WALK, safe, 4, 1e4)


def test_one_year_has_a_formula():
    # The limit sets the least that may be kept, and the free optimum follows.
    result, u = stats.norm(1, 2), 9.0
    model = dp.RandomWalk.from_results(result, discount_factor=0.8)
    safe, free = (
        dp.best_constrained(model, u, max_ruin_probability=1e-3, horizon=1),
        dp.solve(model),
    )
    kept = -result.ppf(1e-3)
    x = np.linspace(0, 30, 300_001)
    truth = u - kept + 0.8 * np.trapezoid(free.value(x) * result.pdf(x - kept), x)
    assert safe.value <= truth <= safe.upper_bound < truth * (1 + 2e-5)
    assert safe.strategy.at(0).level == pytest.approx(kept, rel=1e-3)
    assert safe.strategy.at(1) == free.strategy


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (menu(insurer(interest=0.02), (1, 2)), {"min_surplus": 3, "penalty": 1}),
        (insurer(), {"injection_cost": 9, "injections": "optional", "injection_fixed_cost": 30}),
        (insurer(), {"max_rate": 6, "fixed_cost": 0.2}),
        (
            dp.Choice(
                lambda k: insurer().reinsured(dp.QuotaShare(k, loading=0.25)), between=(0.5, 1)
            ),
            {},
        ),
    ],
    ids=["menu", "capital", "cap", "family"],
)
def test_yearly_terms_and_options(model, terms):
    safe = dp.best_constrained(model, 20, max_ruin_probability=0.01, horizon=4, tol=3e-4, **terms)
    assert safe.free_ruin_probability > 0.01 >= safe.ruin_probability
    assert safe.value <= safe.upper_bound < min(1.001 * safe.value, safe.free_value + 1e-3)
    assert simulated(model, safe, 20, 4, **terms)


def test_a_year_without_a_horizon():
    model = dp.RandomWalk.from_results(stats.norm(2, 2), discount_factor=0.6)
    safe = dp.best_constrained(model, 5, max_ruin_probability=0.02, tol=1e-3)
    assert safe.value <= safe.upper_bound < 1.001 * safe.value
    assert safe.strategy.at(6).level > safe.strategy.at(3).level > safe.strategy.at(0).level
    assert simulated(model, safe, 5, 100)


def test_rescues_make_any_limit_possible():
    model = dp.RandomWalk({1: 0.45, -1: 0.55}, discount_factor=0.6)
    terms = {"injection_cost": 3, "injections": "optional"}
    safe = dp.best_constrained(model, 2, max_ruin_probability=0.3, tol=1e-3, **terms)
    assert safe.upper_bound >= safe.value > dp.solve(model, injection_cost=3).value(2) - 1e-3
    assert safe.ruin_probability <= 0.3
    assert simulated(model, safe, 2, 1e3, **terms)


def test_options_with_their_own_discounts_keep_a_valid_bound():
    other = dp.RandomWalk({1: 0.6, 0: 0.3, -1: 0.1}, discount_factor=0.9)
    model = dp.Choice({"bold": WALK, "safe": other})
    safe = dp.best_constrained(model, 2, max_ruin_probability=0.03, horizon=10)
    rival = dp.Plan(dp.Barrier(4), choices={0: "safe", 3: "bold"})
    assert dp.ruin_probability(model, 2, rival, horizon=10) < 0.03
    assert dp.evaluate(model, rival, 2) <= safe.value <= safe.upper_bound <= safe.free_value + 1e-6
    assert simulated(model, safe, 2, 10)


def test_a_limit_that_does_not_bind():
    safe, free = dp.best_constrained(WALK, 4, max_ruin_probability=0.5, horizon=10), dp.solve(WALK)
    assert (safe.strategy.at(0), safe.value, safe.multiplier) == (free.strategy, free.value(4), 0)


def test_the_error_gives_the_least_probability():
    with pytest.raises(
        ValueError, match=f"least probability of ruin that .* is {(3 / 7) ** 5:.4g}"
    ):
        dp.best_constrained(WALK, 4, max_ruin_probability=0.01)
    careful = {1: 0.3, 0: 0.6, -1: 0.1}
    model = dp.Choice({0: WALK, 1: dp.RandomWalk(careful, discount_factor=1 / 1.03)})
    least = -timed.optimum([STEPS, careful], 1, 20, 6, np.zeros_like, penalty=1, min_surplus=99)[1]
    with pytest.raises(ValueError, match=f"by time 6 that can be had from u=1 is {least:.4g}"):
        dp.best_constrained(model, 1, max_ruin_probability=1e-3, horizon=6)


def test_continuous_time_is_told_how_to_pose_it_in_periods():
    with pytest.raises(ValueError, match=r"pose it in periods, as CollectiveRisk\(counts="):
        dp.best_constrained(brownian(1, 2), 4, max_ruin_probability=0.1)


@pytest.mark.usefixtures("close_figures")
def test_the_figure_sets_the_best_barrier_beside_the_frontier():
    safe = dp.best_constrained(WALK, 4, max_ruin_probability=0.03, horizon=25)
    lines = {line.get_label(): line.get_xydata() for line in safe.plot().lines}
    risks = [timed.ruin_by_period(STEPS, np.arange(40).clip(max=b), 25)[-1, 4] for b in range(12)]
    level = np.argmax(np.array(risks) <= 0.03)
    value = dp.evaluate(WALK, dp.Barrier(level), 4)
    point = lines[f"best barrier within the limit: {level}, worth {value:.5g}"]
    assert point[0] == pytest.approx([risks[level], value])
    assert np.interp(risks[level], *lines["all strategies"].T) > value
