import numpy as np
import pytest
from cases import ERLANG, WITH_CLOSED_FORM, dual, poisson
from scipy import optimize, stats

import dpopt as dp

STRATEGIES = [
    dp.Barrier(4),
    dp.Bands([(0, 1.1), (2.3, 6.2)]),
    dp.Threshold(3, 0.3),
    dp.Threshold(3, 9),
    dp.Impulse(7, 2),
]
U = np.array([0, 0.7, 2.3, 5, 9])


@pytest.mark.parametrize("strategy", STRATEGIES, ids=repr)
@pytest.mark.parametrize("name", WITH_CLOSED_FORM)
def test_lattice_and_closed_form_agree(name, strategy):
    model, methods = WITH_CLOSED_FORM[name], ("grid", "exact")
    grid, exact = (
        dp.evaluate(model, strategy, U, penalty=lambda x: 1 + x, method=m) for m in methods
    )
    assert grid == pytest.approx(exact, abs=1e-6 * np.abs(exact).max())
    grid, exact = (dp.moments(model, strategy, 5, 3, method=m) for m in methods)
    assert grid.raw == pytest.approx(exact.raw, rel=2e-6)


@pytest.mark.parametrize("penalty", [lambda x: 3.0 * (x > 1.5), lambda x: np.exp(0.8 * x), np.sqrt])
def test_awkward_penalties(penalty):
    # From exponential claims the deficit is exponential, so only the mean penalty counts.
    mean = stats.expon().expect(
        lambda x: penalty(np.array(x)), ub=400, points=[1.5], limit=400, epsrel=1e-12
    )
    expected = mean * dp.gerber_shiu(poisson(), U, 1, method="exact")
    for method in ("exact", "grid"):
        found = dp.gerber_shiu(poisson(), U, penalty, method=method)
        assert found == pytest.approx(expected, abs=1e-6 * expected[0])


@pytest.mark.parametrize("offset", [0, 1e-12, 1e-7])
def test_repeated_and_close_roots(offset):
    # Two roots of this model's equation meet, and turn complex, as sigma passes a point.
    claims = dp.MixedErlang([(0.5, 1, 1), (0.5, 2, 3)])

    def model(sigma):
        return poisson(claims, premium=2.4, sigma=sigma)

    def count(sigma):
        return np.iscomplex(dp.lundberg_roots(model(sigma))).sum()

    assert count(0.3) != count(1.5)
    sigma = optimize.bisect(lambda s: (count(s) == count(0.3)) - 0.5, 0.3, 1.5, xtol=1e-15)
    near = model(sigma + offset)
    assert np.abs(np.diff(dp.lundberg_roots(near))).min() < 0.02
    exact = dp.evaluate(near, dp.Barrier(5), U, penalty=1, method="exact")
    assert exact == pytest.approx(
        dp.evaluate(near, dp.Barrier(5), U, penalty=1, method="grid", tol=1e-8), abs=2e-7
    )


def test_an_exponent_of_60001():
    model = dp.Dual(
        expenses=0.75, gain_rate=1, gains=stats.expon(), discount_rate=0.005, sigma=0.005
    )
    assert dp.lundberg_roots(model)[0] == pytest.approx(60001.33999, rel=1e-9)
    assert dp.evaluate(model, dp.Barrier(10), 8, method="exact") == pytest.approx(
        36.62913337, rel=1e-9
    )


def test_roots_solve_lundbergs_equation():
    redundant = dp.PhaseType([0.5, 0, 0.5, 0], np.kron(np.eye(2), [[-2, 2], [0, -2]]))
    for claims in (ERLANG, redundant):
        s = dp.lundberg_roots(poisson(claims))
        assert s.size == 3
        assert 2.6 * s - 2.05 + 2 * (2 / (2 + s)) ** 2 == pytest.approx(0, abs=1e-11)
    (s,) = dp.lundberg_roots(poisson(stats.gamma(0.4), premium=1))
    assert s > 0 and s - 2.05 + 2 * (1 + s) ** -0.4 == pytest.approx(0, abs=1e-12)
    (s,) = dp.lundberg_roots(dual(gains=stats.gamma(1.5)))
    assert s < 0 and -0.7 * s - 1.08 + (1 - s) ** -1.5 == pytest.approx(0, abs=1e-12)


def test_the_brownian_scale_function():
    u, (s, r) = np.array([0, 1e-3, 2, 60]), np.sort(np.roots([2.5**2 / 2, 1, -0.15]))
    expected = (np.exp(r * u) - np.exp(s * u)) / (r - s) * 2 / 2.5**2
    for method in ("exact", "grid"):
        found = dp.scale_function(WITH_CLOSED_FORM["brownian"], u, method=method)
        assert found == pytest.approx(expected, rel=1e-6)


def test_exact_is_refused_without_a_closed_form():
    with pytest.raises(ValueError, match=r"no closed form.*rational transform"):
        dp.evaluate(poisson(stats.lognorm(1)), dp.Barrier(1), 0, method="exact")
