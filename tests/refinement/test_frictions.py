"""Capped rates, fixed costs, injections and regimes, against formulas derived here."""

import numpy as np
import pytest
from cases import CONTINUOUS, ERLANG, case_a, poisson
from scipy import optimize, stats

import dpopt as dp

MU, SIGMA, DELTA = 1.0, 2.0, 0.05
BROWNIAN = dp.Brownian(drift=MU, sigma=SIGMA, discount_rate=DELTA)
S, R = np.sort(np.roots([SIGMA**2 / 2, MU, -DELTA]))


def scale(u, order=0):
    return R**order * np.exp(R * u) - S**order * np.exp(S * u)


def test_brownian_under_a_capped_rate():
    # Below b the value is a multiple of the scale function; above, cap / delta less a decaying
    # exponential. Both have slope 1 at the best b.
    cap = 0.8
    decay = np.roots([SIGMA**2 / 2, MU - cap, -DELTA]).min()
    b = optimize.brentq(lambda b: scale(b) / scale(b, 1) - cap / DELTA - 1 / decay, 0, 50)
    u = np.append(np.linspace(0.1, 40, 60), [300, 1e7])
    truth = np.where(
        u < b, scale(u.clip(0, b)) / scale(b, 1), cap / DELTA + np.exp(decay * (u - b)) / decay
    )
    solution = dp.solve(BROWNIAN, max_rate=cap)
    assert solution.strategy.level == pytest.approx(b, rel=1e-5)
    assert solution.value(u) == pytest.approx(truth, rel=1e-5)
    assert solution.dividend([b - 0.01, b + 0.01]).tolist() == [0, cap]


def test_brownian_under_a_fixed_cost():
    # The slope is 1 at target and trigger, and the value rises between them by the net payment.
    def conditions(x):
        target, trigger = x
        rise = (scale(trigger) - scale(target)) / scale(target, 1)
        return [scale(trigger, 1) - scale(target, 1), rise - (trigger - target - 0.5)]

    target, trigger = optimize.fsolve(conditions, [7, 16], xtol=1e-12)
    solution, u = dp.solve(BROWNIAN, fixed_cost=0.5), np.linspace(0.1, 30, 60)
    truth = np.where(u < trigger, scale(u), scale(target) + (u - target - 0.5) * scale(target, 1))
    assert (solution.strategy.trigger, solution.strategy.target) == pytest.approx(
        (trigger, target), rel=1e-5
    )
    assert solution.value(u) == pytest.approx(truth / scale(target, 1), rel=1e-5)


def test_brownian_with_injections():
    # The slope is the cost at 0, and 1 at the best barrier, where the curvature is 0.
    def value(u, b, order=0):
        x = u - b
        return (-S * R ** (order - 1) * np.exp(R * x) + R * S ** (order - 1) * np.exp(S * x)) / (
            R - S
        )

    b = optimize.brentq(lambda b: value(0, b, 1) - 1.5, 0, 50)
    solution, u = dp.solve(BROWNIAN, injection_cost=1.5), np.linspace(0, b, 30)
    assert solution.strategy.level == pytest.approx(b, rel=1e-5)
    assert solution.value(u) == pytest.approx(value(u, b), rel=1e-5)


def test_exponential_claims_under_a_capped_rate():
    # The threshold of Cheung, Dickson and Drekic's (4.2), for claims of rate 1.
    c, rate, delta, cap = 1.25, 1.0, 0.001, 0.125
    s, r = np.sort(np.roots([c, c - rate - delta, -delta]))
    s_paying = np.roots([c - cap, c - cap - rate - delta, -delta]).min()
    b = np.log((s**2 - s * s_paying) / (r**2 - r * s_paying)) / (r - s)
    u = np.linspace(0, b, 20)
    slope = (1 + r) * r * np.exp(r * b) - (1 + s) * s * np.exp(s * b)
    solution = dp.solve(poisson(premium=c, claim_rate=rate, discount_rate=delta), max_rate=cap)
    assert solution.strategy.level == pytest.approx(b, rel=1e-5)
    truth = ((1 + r) * np.exp(r * u) - (1 + s) * np.exp(s * u)) / slope
    assert solution.value(u) == pytest.approx(truth, rel=1e-5)


def test_a_capped_rate_can_pay_in_several_regions():
    solution = dp.solve(case_a(), max_rate=15)
    assert len(solution.bands) == 2
    assert solution.value(0) > dp.best_threshold(case_a(), 15).value + 100 * solution.error


@pytest.mark.parametrize(
    "frictions",
    [[{"max_rate": 10.0**k} for k in (2, 3, 5)], [{"fixed_cost": 10.0**-k} for k in (3, 5, 8)]],
)
def test_vanishing_frictions_give_the_plain_solution(frictions):
    model, u = poisson(ERLANG), np.linspace(0, 8, 17)
    plain = dp.solve(model).value(u)
    gaps = [(plain - dp.solve(model, **friction).value(u)).max() for friction in frictions]
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert abs(gaps[2]) < 1e-4


def test_identical_regimes_give_the_plain_solution():
    model = dp.RegimeSwitching(regimes=[case_a(), case_a()], generator=[[-1, 1], [3, -3]])
    for regime in dp.solve(model).phases:
        assert np.array(regime.bands) == pytest.approx(
            np.array([(0, 0), (1.803019, 10.216107)]), abs=1e-3
        )
        assert regime.value(5) == pytest.approx(7.377233974, rel=1e-6)


def test_regimes_match_value_iteration_on_a_small_lattice():
    step, levels = 0.5, 40
    drifts, sigmas, deltas = np.array([[2.0, 0.3], [2.0, 3.0], [0.3, 0.1]])[..., None]
    generator = np.array([[-0.4, 0.4], [0.7, -0.7]])
    down = sigmas**2 / 2 / step**2
    up, values, u = down + drifts / step, np.zeros((2, levels)), step * np.arange(levels)
    for _ in range(20_000):
        padded = np.column_stack([values[:, 0], values, values[:, -1] + step])
        flow = up * padded[:, 2:] + down * padded[:, :-2] + (generator * (1 - np.eye(2))) @ values
        waiting = flow / (up + down + deltas - generator.diagonal()[:, None]) * (u > 0)
        values = u + np.maximum.accumulate(waiting - u, axis=1)
    regimes = [
        dp.Brownian(drift=a.item(), sigma=b.item(), discount_rate=c.item())
        for a, b, c in zip(drifts, sigmas, deltas, strict=True)
    ]
    solution = dp.solve(dp.RegimeSwitching(regimes=regimes, generator=generator).discretize(step))
    assert np.array([regime.value(u) for regime in solution.phases]) == pytest.approx(values)


@pytest.mark.parametrize("name", ["perturbed", "dual", "renewal", "regimes", "interest"])
@pytest.mark.parametrize(
    "friction",
    [{"max_rate": 0.5, "penalty": 1}, {"fixed_cost": 0.2, "penalty": 1}, {"injection_cost": 1.3}],
    ids=str,
)
def test_the_strategy_earns_the_value(name, friction):
    model, u = CONTINUOUS[name], np.linspace(0, 9, 19)
    solution = dp.solve(model, **friction)
    costs = {key: value for key, value in friction.items() if key != "max_rate"}
    earned = dp.evaluate(model, solution.strategy, u, **costs)
    assert earned == pytest.approx(
        solution.value(u), abs=solution.error + 1e-6 * np.abs(earned).max()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_rate": 1, "fixed_cost": 1}, "no payments to charge fixed_cost for"),
        ({"penalty": 1, "injection_cost": 2}, "penalty cannot be combined with injection_cost"),
        ({"max_rate": 1, "max_surplus": 9}, "max_surplus cannot be combined with max_rate"),
        ({"injection_cost": 1}, "injection_cost .* above 1"),
        ({"fixed_cost": 1, "method": "direct"}, "method='direct' needs"),
    ],
)
def test_refusals_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        dp.solve(case_a(), **options)


def test_injections_need_a_finite_mean():
    with pytest.raises(ValueError, match="injection_cost needs claims with a finite mean"):
        dp.solve(poisson(stats.pareto(0.9), premium=9), injection_cost=2)
