"""Coefficients that jump or vanish, against their differential equations and closed forms."""

import numpy as np
import pytest
from cases import brownian, unit_rate
from scipy import integrate, optimize, special, stats

import dpopt as dp


def step_at(level, below, above):
    return lambda u: np.where(u <= level, below, above)


def scale_of(premium, delta, ends):
    """The scale function under exponential claims, and its slope, integrated between `ends`."""

    def system(u, y, c):  # The function, and its mean after a claim.
        return [((1 + delta) * y[0] - y[1]) / c, y[0] - y[1]]

    state, values = [1.0, 0.0], {0: 1.0}
    for low, high in zip([0, *ends], ends, strict=False):
        c = premium((low + high) / 2)
        solved = integrate.solve_ivp(system, (low, high), state, args=(c,), rtol=1e-12, atol=1e-14)
        state = solved.y[:, -1]
        values[high] = state[0]
    return values, system(0, state, c)[0]


@pytest.mark.parametrize(
    ("premium", "delta", "u", "value", "level"),
    [
        (step_at(5, 2, 0.9), 0.01, 4, 32.262522, 5),
        (step_at(6.7, 1.69, 1.47), 0.02, 6.7, 24.711552, 6.7),
    ],
)
def test_a_barrier_at_a_jump_of_the_premium(premium, delta, u, value, level):
    model = unit_rate(premium, delta=delta)
    solution = dp.solve(model)
    assert solution.strategy == dp.Barrier(level)
    assert abs(solution.value(u) - value) <= solution.error + 5e-7
    assert dp.evaluate(model, solution.strategy, u) == pytest.approx(value, rel=1e-6)


def test_a_barrier_at_a_jump_has_a_side():
    values, slope = scale_of(lambda u: 2, 0.01, [4, 5])
    open_below = unit_rate(lambda u: 2 if u < 5 else 0.9, delta=0.01)
    assert dp.solve(open_below).strategy == dp.Barrier(np.nextafter(5, 0))
    assert dp.best_barrier(open_below, 4).value == pytest.approx(values[4] / slope, rel=1e-6)
    held_at_the_lower_premium = values[4] / (slope * 2 / 0.9)
    assert dp.evaluate(open_below, dp.Barrier(5), 4) == pytest.approx(held_at_the_lower_premium)


@pytest.mark.parametrize("money", [1e-3, 1, 1e12])
def test_three_jumps_that_no_even_grid_holds(money):
    def premium(u):
        return np.select([u < 1, u < np.pi, u <= 6.7], [2, 1.3, 2.5], 1.1)

    values, slope = scale_of(premium, 0.02, [1, 3, np.pi, 6.7])
    model = unit_rate(lambda u: money * premium(u / money), stats.expon(scale=money), 0.02)
    solution = dp.solve(model)
    assert solution.bands[-1][1] == pytest.approx(6.7 * money, rel=1e-14)
    assert abs(solution.value(3 * money) - money * values[3] / slope) <= solution.error
    found = dp.scale_function(model, np.array([3, 6.7]) * money) * 2 * money
    assert found == pytest.approx([values[3], values[6.7]], rel=1e-6)


def test_a_claim_that_lands_on_the_bottom_of_a_band():
    # The premium jumps above the bands, so the model is the constant one, on a mesh.
    claims, bands = dp.Empirical([2.0]), dp.Bands([(0, 1), (3, 5)])
    run = dp.simulate(unit_rate(2.6, claims, 0.2), bands, 5, paths=200_000, seed=1)
    found = dp.evaluate(unit_rate(step_at(4.5, 2.6, 2.6001), claims, 0.2), bands, 5)
    assert abs(found - run.mean) < 4 * run.standard_error


def test_a_value_that_jumps_at_a_band_on_a_mesh():
    bands, u = dp.Bands([(0, 0.001), (3, 5)]), np.array([0, 2.999, 3, 3.001, 5])
    grid, exact = (dp.evaluate(unit_rate(1.4), bands, u, method=m) for m in ("grid", "exact"))
    assert grid == pytest.approx(exact, abs=1e-6 * exact.max())


def test_gains_and_moments_on_a_mesh():
    model = dp.Dual(expenses=0.7, gain_rate=1, gains=stats.expon(), discount_rate=0.05, sigma=0.5)
    bands = dp.Bands([(0, 1), (1.002, 4)])
    grid, exact = (dp.moments(model, bands, [0.5, 3], 2, method=m).raw for m in ("grid", "exact"))
    assert grid == pytest.approx(exact, rel=2e-6)


def bessel(kappa, u, slope=False):
    """The solution of ``u V'' / 2 + kappa V' / 2 = 0.05 V`` that is 0, or else bounded, at 0."""
    order, z = abs(1 - kappa), 2 * np.sqrt(0.1 * u)
    power = (1 - kappa) / 2
    value = u**power * special.iv(order, z)
    return power / u * value + u**power * special.ivp(order, z) * z / (2 * u) if slope else value


@pytest.mark.parametrize("drift", [0.3, 0.5, 1])
def test_square_root_diffusion_reaches_zero_only_under_a_weak_drift(drift):
    model, u = brownian(drift, np.sqrt), np.array([1e-6, 0.3, 1, 2])
    truth = bessel(2 * drift, u) / bessel(2 * drift, 2, slope=True)
    assert dp.evaluate(model, dp.Barrier(2), u) == pytest.approx(truth, abs=1e-6 * truth.max())
    assert dp.ruin_probability(model, 1, dp.Barrier(2)) == (drift < 0.5)
    assert dp.ruin_probability(model, 1) == (drift < 0.5)


def test_a_surplus_that_cannot_be_ruined_is_paid_out():
    solution = dp.solve(brownian(1, np.sqrt))
    assert solution.strategy == dp.Barrier(0)
    assert abs(solution.value(1) - 21) <= solution.error < 1e-4


@pytest.mark.parametrize(
    ("sigma", "delta", "money"), [(0.5, 0.1, 1), (0.2, 0.02, 1), (0.5, 0.1, 1e9)]
)
def test_logistic_harvesting_against_kummers_function(sigma, delta, money):
    spread = sigma**2 / 2
    p = np.roots([spread, 1 - spread, -delta]).max()

    def scale(x):
        return x**p * special.hyp1f1(p, 2 * p + 1 / spread, x / spread)

    def slope(x):
        kummer = special.hyp1f1(p + 1, 2 * p + 1 / spread + 1, x / spread)
        return p / x * scale(x) + x**p * p / (2 * p * spread + 1) * kummer

    least = optimize.minimize_scalar(slope, bounds=(0.1, 1), options={"xatol": 1e-10})
    solution = dp.solve(brownian(lambda x: x * (1 - x / money), lambda x: sigma * x, delta))
    u = np.array([0, 1e-60, 1e-9, 0.01, 0.3])
    gaps = solution.value(u * money) - money * scale(u) / least.fun
    assert np.abs(gaps).max() <= solution.error <= 1e-6 * solution.value(least.x * money)


@pytest.mark.parametrize("k", [1e-3, 1e10])
def test_interest_that_ends_is_not_taken_to_go_on_for_ever(k):
    def model(k):
        return brownian(lambda u: k + 0.07 * np.minimum(u, 4 * k), 2 * k)

    assert dp.solve(model(k)).value(k) / k == pytest.approx(dp.solve(model(1)).value(1), rel=2e-6)


def test_a_formula_that_overflows_far_beyond_what_matters():
    overflowing = brownian(lambda u: np.exp(u) / (1 + np.exp(u)), 1)
    safe = brownian(special.expit, 1)
    assert dp.solve(overflowing).value(1) == pytest.approx(dp.solve(safe).value(1), rel=2e-6)


def test_a_step_penalty_under_atoms():
    # From 0 under Barrier(0) the first claim ruins, and only the larger is penalised.
    model = unit_rate(2, dp.Empirical([1, 2.2]))
    level = 2.2 - 1.37
    costs = [
        dp.gerber_shiu(model, b, lambda x: x > 1.37, dp.Barrier(b))
        for b in (level + 1e-6, level - 1e-6)
    ]
    assert costs == pytest.approx([0, 0.5 / 1.05], abs=1e-6)


def test_a_singular_penalty_under_an_unbounded_density():
    claims = stats.gamma(0.5, scale=2)
    root = optimize.brentq(lambda r: 1.3 * r - 1.05 + (1 + 2 * r) ** -0.5, 1e-6, 5, xtol=1e-14)

    def from_deficit(y):  # The discounted density of the deficit from 0, with y = t ** 2.
        tail = special.gammaincc(0.5, (root + 0.5) * y * y) / np.sqrt(1 + 2 * root)
        return 2 * np.exp(root * y * y) * tail / 1.3

    truth = integrate.quad(from_deficit, 0, 12, epsrel=1e-11)[0]
    found = dp.gerber_shiu(unit_rate(1.3, claims), 0, lambda x: x**-0.5)
    assert found == pytest.approx(truth, rel=1e-6)


def test_a_mesh_is_long_enough_under_a_threshold():
    # On an even grid a walk needs no room above its threshold. On a mesh it does.
    model, threshold = unit_rate(1.3, delta=0.01, sigma=0.003), dp.Threshold(2, 0.1)
    grid, exact = (dp.evaluate(model, threshold, [0.1, 3], method=m) for m in ("grid", "exact"))
    assert grid == pytest.approx(exact, rel=2e-6)
