"""Ruin within a time, lifetimes and Lundberg's bound, against formulas and simulation."""

import numpy as np
import pytest
from cases import MODELS, brownian, case_f, dual, needs_danish, poisson, unit_rate
from oracles import timed
from scipy import integrate, optimize, special, stats
from yearly_cases import case_m, insurer

import dpopt as dp

WALK = dp.RandomWalk({1: 0.7, -1: 0.3}, discount_factor=1 / 1.03)
NORMAL = dp.RandomWalk.from_results(stats.norm(1, 2), discount_factor=0.95)
ALL = MODELS | {"yearly": insurer(counts=3, interest=0.02)}


def passage(drift, sigma, u, t):
    """The probability that Brownian motion has reached 0 by t."""
    spread = sigma * np.sqrt(t)
    mirrored = -2 * drift * u / sigma**2 + stats.norm.logcdf((drift * t - u) / spread)
    return stats.norm.cdf(-(u + drift * t) / spread) + np.exp(mirrored)


@pytest.mark.parametrize(
    ("rate", "premium", "strategy", "u", "horizon", "truth"),
    [
        (1, 1.1, None, 10, 10, 0.031903024),
        (200, 220, None, 45, 1, 0.0034167872),
        (100, 110, dp.Barrier(43), 30, [1, 10], [0.01105207, 0.16704237]),
    ],
)
def test_case_o(rate, premium, strategy, u, horizon, truth):
    found = dp.ruin_probability(
        poisson(premium=premium, claim_rate=rate), u, strategy, horizon=horizon
    )
    assert found == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "grid"])
def test_the_lifetime_of_case_o(method):
    model = poisson(premium=110, claim_rate=100)
    assert dp.expected_lifetime(model, 30, dp.Barrier(43), method=method) == pytest.approx(
        53.636542
    )


@pytest.mark.parametrize(("drift", "unit"), [(1, 1), (0, 1e12), (-0.5, 1e-3)])
def test_brownian_passage_from_short_times_to_long(drift, unit):
    u, t = np.array([[0.3], [3]]), np.array([0.01, 1, 20, 1e5])
    found = dp.ruin_probability(brownian(drift * unit, 2 * unit), unit * u, horizon=t)
    assert found == pytest.approx(passage(drift, 2, u, t), rel=1e-6, abs=1e-12)


def test_a_dual_surplus_is_ruined_no_sooner_than_it_can_run_down():
    # Kendall's identity gives the density of the time of ruin after its atom at u / c.
    u, c = 1.0, 0.7

    def density(t):
        root = np.sqrt(t * (c * t - u))
        return u * np.exp(-t - (c * t - u)) * special.iv(1, 2 * root) / root

    truth = np.exp(-u / c) + integrate.quad(density, u / c, 3, epsabs=1e-12)[0]
    found = dp.ruin_probability(dual(gains=stats.expon()), u, horizon=[1, 3], tol=1e-5)
    assert found == pytest.approx([0, truth], rel=1e-5, abs=1e-11)


def test_horizons_of_zero_and_infinity_and_parts_of_a_period():
    found = dp.ruin_probability(WALK, 0, horizon=[0, 0.9, 1, 2.5, 3, np.inf])
    assert found == pytest.approx([0, 0, 0.3, 0.3, 0.3 + 0.7 * 0.09, 3 / 7])
    assert dp.ruin_probability(brownian(1, 2), [0, 1], horizon=0).tolist() == [1, 0]
    assert dp.ruin_probability(WALK, 10**9, horizon=10) == 0
    assert dp.ruin_probability(WALK, [], horizon=3).shape == (0,)


def test_two_years_of_a_normal_result():
    u, barrier, result = 2.0, 3.0, stats.norm(1, 2)

    def second(x):
        return result.pdf(x - u) * result.cdf(-min(x, barrier))

    later = sum(integrate.quad(second, *ends, epsabs=1e-13)[0] for ends in ((0, 3), (3, 30)))
    found = dp.ruin_probability(NORMAL, u, dp.Barrier(barrier), horizon=[1, 2])
    assert found == pytest.approx([result.cdf(-u), result.cdf(-u) + later], rel=1e-6)


def test_a_yearly_lifetime_under_a_barrier_at_zero_is_geometric():
    found = dp.expected_lifetime(NORMAL, [0, 5], dp.Barrier(0))
    assert found == pytest.approx(1 / stats.norm(1, 2).cdf(0), rel=1e-6)


@pytest.mark.parametrize("name", ALL)
def test_every_model_against_simulation(name):
    model, strategy, horizon = ALL[name], dp.Bands([(0, 1), (2, 4)]), 6
    mean = dp.expected_lifetime(model, 3, strategy, tol=1e-4)
    risk = dp.ruin_probability(model, 3, strategy, horizon=horizon, tol=1e-4)
    steps = {"time_step": 0.01} if name in ("investment", "regimes") else {}
    times = dp.simulate(
        model, strategy, 3, paths=8000, seed=3, horizon=60 * mean, **steps
    ).ruin_times
    assert abs(times.mean() - mean) < 4 * times.std() / times.size**0.5
    assert abs((times <= horizon).mean() - risk) < 4 * (risk * (1 - risk) / times.size) ** 0.5


@needs_danish
def test_the_danish_insurer():
    assert dp.ruin_probability(case_m(), 700, dp.Barrier(428.7), horizon=10) == pytest.approx(
        0.099, abs=5e-4
    )
    model, strategy = case_f(), dp.Barrier(578.57)
    times = dp.simulate(model, strategy, 300, paths=20_000, seed=1, horizon=10).ruin_times
    risk = dp.ruin_probability(model, 300, strategy, horizon=10)
    assert abs(np.isfinite(times).mean() - risk) < 4 * (risk / times.size) ** 0.5


@pytest.mark.parametrize("method", ["auto", "grid"])
def test_lifetimes_of_astronomical_length_keep_their_digits(method):
    truth = timed.lifetime_in_time(1.5, 0, 1, 120, 3)
    assert truth > 1e18
    found = dp.expected_lifetime(unit_rate(1.5), 3, dp.Barrier(120), method=method)
    assert found == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "strategy", "truth"),
    [
        (brownian(-2, 3), None, 1.5),
        (dual(expenses=2, gains=stats.pareto(2.5)), None, 9),
        (brownian(lambda u: -2 / (1 + u), 1), None, 5),
        (dp.RandomWalk({1: 0.25, -1: 0.75}, discount_factor=0.9), None, 8),
        (brownian(1, 2), None, np.inf),
        (brownian(0, 2), None, np.inf),
        (brownian(1, 2), dp.Threshold(5, 1), np.inf),
        (brownian(lambda u: -0.1 / (1 + u), 1), None, np.inf),
        (unit_rate(1), None, np.inf),
        (dp.RandomWalk({1: 0.5, -1: 0.5}, discount_factor=0.9), None, np.inf),
        (NORMAL, dp.Threshold(2, 1), np.inf),
        (insurer(loading=-0.1, interest=0.01), None, np.inf),
        (insurer(loading=-0.5, interest=0.001), None, np.inf),
        (brownian(1, 2), dp.Plan(dp.Barrier(5), injections=[dp.Injection()]), np.inf),
        (WALK, dp.ByTime({0: dp.Barrier(1)}, until=5), np.inf),
    ],
)
def test_lifetimes_without_a_barrier(model, strategy, truth):
    assert dp.expected_lifetime(model, 3, strategy) == pytest.approx(truth, rel=1e-6)


def test_the_surplus_that_a_horizon_requires():
    truth = optimize.brentq(lambda u: passage(1, 2, u, 10) - 0.005, 1, 30)
    assert dp.required_surplus(brownian(1, 2), 0.005, horizon=10) == pytest.approx(truth, rel=1e-6)
    assert dp.required_surplus(NORMAL, 0.005, horizon=1) == pytest.approx(
        -stats.norm(1, 2).ppf(0.005)
    )
    assert dp.required_surplus(dual(), 0.001, horizon=2) == pytest.approx(0.7 * 2)
    with pytest.raises(ValueError, match="however large the surplus"):
        dp.required_surplus(WALK, 0.001, dp.Barrier(2), horizon=10)


def test_the_best_threshold_within_a_horizon():
    best = dp.best_threshold(WALK, 1, 5, max_ruin_probability=0.01, horizon=20)
    u, steps = np.arange(40), {1: 0.7, -1: 0.3}
    risks = [
        timed.ruin_by_period(steps, np.maximum(u.clip(max=level), u - 1), 20)[-1, 5]
        for level in (best.level - 1, best.level)
    ]
    assert risks[0] > 0.01 > risks[1] == pytest.approx(best.ruin_probability)
    assert "by time 20" in str(best)


def root(equation, high):
    return optimize.brentq(equation, 1e-6, high)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (brownian(1, 2), 0.5),
        (WALK, np.log(7 / 3)),
        (NORMAL, 0.5),
        (unit_rate(1.25e9, stats.expon(scale=1e9)), 0.2e-9),
        (unit_rate(1, stats.gamma(0.5)), root(lambda r: (1 - r) ** -0.5 - 1 - r, 0.99)),
        (unit_rate(1, stats.uniform()), root(lambda r: np.expm1(r) / r - 1 - r, 9)),
        (unit_rate(2, dp.Empirical([1])), root(lambda r: np.expm1(r) - 2 * r, 9)),
        (dual(expenses=0.5, gains=stats.expon()), 1),
        (insurer(), 1 / 6),
        (
            insurer(counts=stats.geom(0.5, loc=-1), premium=3),
            root(lambda r: (1 - r) / (1 - 2 * r) - np.exp(3 * r), 0.4999),
        ),
        (
            dp.SparreAndersen(
                premium=2,
                waits=dp.MixedErlang([(1, 2, 2)]),
                claims=stats.expon(),
                discount_rate=0.1,
            ),
            root(lambda r: 1 - (1 - r) * (1 + r) ** 2, 0.99),
        ),
        (dp.RandomWalk({1: 0.5, 0: 0.5}, discount_factor=0.9), np.inf),
    ],
)
def test_the_adjustment_coefficient(model, truth):
    assert dp.adjustment_coefficient(model) == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize("name", ["perturbed", "dual", "renewal", "regimes", "binomial"])
def test_lundbergs_bound_holds_and_has_the_right_slope(name):
    model, u = MODELS[name], np.array([0, 1, 5, 30, 40])
    for phase in range(2 if name in ("renewal", "regimes") else 1):
        shares = dp.ruin_probability(model, u, phase=phase) / dp.lundberg_bound(
            model, u, phase=phase
        )
        assert shares.max() <= 1 + 1e-9
        assert shares[-1] == pytest.approx(shares[-2], rel=1e-4)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (poisson(stats.pareto(3)), "heavy a tail"),
        (poisson(stats.lognorm(0.3)), "heavy a tail"),
        (poisson(stats.weibull_min(0.9)), "heavy a tail"),
        (poisson(stats.invgauss(1), loading=5), "heavy a tail"),
        (insurer(claims=stats.lognorm(1)), "heavy a tail"),
        (dp.RandomWalk.from_results(stats.t(4, 1), discount_factor=0.9), "heavy a tail"),
        (unit_rate(1), "does not drift up"),
        (insurer(interest=0.01), "depends on the surplus"),
    ],
)
def test_models_without_an_adjustment_coefficient(model, words):
    with pytest.raises(ValueError, match=words):
        dp.adjustment_coefficient(model)


def test_a_treaty_gives_a_heavy_tail_a_coefficient():
    claims = stats.pareto(3)
    net = poisson(claims).reinsured(dp.ExcessOfLoss(5, loading=0.4))

    def equation(r):
        return (
            2 * integrate.quad(lambda x: np.exp(r * x) * claims.sf(x), 0, 5, points=[1])[0]
            - net.premium
        )

    assert dp.adjustment_coefficient(net) == pytest.approx(root(equation, 2), rel=1e-7)


def test_a_walk_that_was_cut_from_a_heavy_tail_warns():
    model = dp.RandomWalk.from_results(stats.t(3, 20, 100), step=10, discount_factor=0.9)
    with pytest.warns(dp.AccuracyWarning, match="cut from a heavy tail"):
        dp.adjustment_coefficient(model)


def test_a_horizon_far_longer_than_ruin_takes():
    u = np.array([1e-4, 4, 30])
    assert dp.ruin_probability(brownian(1, 2), u, horizon=1e12) == pytest.approx(
        np.exp(-u / 2), rel=1e-6, abs=1e-12
    )


def test_a_danger_that_lies_far_up_is_seen():
    u, steps = np.arange(400), {1: 0.7, -1: 0.3}
    truth = timed.ruin_by_period(steps, np.where(u < 150, u, 0), 400)[-1, [30, 300]]
    found = dp.ruin_probability(WALK, [30, 300], dp.Impulse(150, 0), horizon=400)
    assert found == pytest.approx(truth, rel=1e-6)

    def cliff(level):
        return steps if level < 200 else {1: 0.5, -1000: 0.5}

    truth = timed.ruin_by_period(cliff, u, 500)[-1, 30]
    chain = dp.SkipFreeChain(cliff, discount_factor=0.9)
    assert dp.ruin_probability(chain, 30, horizon=500) == pytest.approx(truth, rel=1e-6)
    # The trigger is all but surely reached once by then, and not twice.
    found = dp.ruin_probability(brownian(1, 0.5), 100, dp.Impulse(200, 0.1), horizon=190, tol=1e-4)
    assert found == pytest.approx(np.exp(-0.8), rel=1e-4)
