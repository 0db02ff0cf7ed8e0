import numpy as np
import pytest
from scipy import signal

from dpopt._numerics import quadrature, search
from dpopt._numerics.series import Series, renewal_sequence


def test_products_with_a_kept_spectrum():
    rng = np.random.default_rng(0)
    terms = rng.random(3000)
    series = Series(terms)
    for length, count in [(3000, 3000), (2900, 2950), (5, 3000), (700, 900), (3000, 5000), (0, 9)]:
        other = rng.random(length)
        expected = np.append(np.convolve(terms, np.append(other, 0)), np.zeros(count))[:count]
        assert series.times(other, count) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("length", "count"), [(3, 50), (4000, 4001), (500, 5003), (9000, 2047)])
def test_the_renewal_sequence(length, count):
    weights = 0.99 * np.random.default_rng(1).dirichlet(np.ones(length))
    expected = signal.lfilter([1], np.append(1, -weights), np.eye(1, count)[0])
    assert renewal_sequence(weights, count) == pytest.approx(expected, abs=1e-14)


def test_quadrature_follows_steps_and_singularities():
    lows, highs = np.array([0.0, 1.0]), np.array([1.0, 2.1])
    assert quadrature.integrate(lambda x: np.sqrt(x) * (x < 1.5), lows, highs) == pytest.approx(
        [2 / 3, (1.5**1.5 - 1) * 2 / 3], rel=1e-11
    )


@pytest.mark.parametrize(("rule", "degree"), [(quadrature.gauss(4), 7), (quadrature.LOBATTO, 15)])
def test_a_fixed_rule_is_exact_up_to_its_degree(rule, degree):
    def error(power):
        found = rule.integrate(lambda x: x**power, np.array([-1.0]), np.array([2.0]))[0]
        return abs(found * (power + 1) / (2 ** (power + 1) + (-1) ** power) - 1)

    assert max(map(error, range(degree + 1))) < 1e-13 < error(degree + 1)


def test_integrals_against_a_law():
    def powers(x):
        return np.array([x, np.sqrt(x)])

    found = quadrature.stieltjes(powers, lambda x: np.exp(-x), *np.array([[0.0, 1], [1, 60]]))
    assert found[0] == pytest.approx([1 - 2 / np.e, 2 / np.e], rel=1e-12)
    assert found[1].sum() == pytest.approx(np.sqrt(np.pi) / 2, rel=1e-12)


def test_a_scan_finds_peaks_past_its_first_range_and_ignores_noise():
    def function(x):
        return np.exp(-x) + np.exp(-((x - 7) ** 2) / 20) + 1e-9 * np.sin(1e3 * x)

    points, _, found = search.scan(function, 5.0, 64, 1e-8)
    levels = [search.polish(function, points, peak, 1e-8, None) for peak in found]
    assert levels == pytest.approx([0, 6.99080], abs=1e-4)


def test_long_products_and_reciprocals():
    first, second = np.random.default_rng(2).random((2, 300_001))
    expected = signal.fftconvolve(first, second)[: first.size]
    assert np.abs(Series(first).times(second, first.size) - expected).max() < 1e-9
    sequence = renewal_sequence(0.5 ** np.arange(2.0, 900), 600_001)
    assert np.abs(sequence[1:] - 0.25 * 0.75 ** np.arange(600_000)).max() < 1e-15
