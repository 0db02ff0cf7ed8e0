import numpy as np
import pytest
from cases import dual, poisson
from scipy import stats

import dpopt as dp


@pytest.mark.parametrize("method", ["exact", "grid"])
def test_a_barrier_at_zero_pays_until_the_first_claim(method):
    # The dividends are u + (c / delta) (1 - B), where B has the beta law (rate / delta, 1).
    law = stats.beta(1, 2 / 0.05, loc=3, scale=2.6 / 0.05)
    found = dp.moments(poisson(), dp.Barrier(0), 3, order=6, method=method)
    x, weights = np.polynomial.legendre.leggauss(30)  # Exact, since the density is a polynomial.
    amounts = 3 + 26 * (x + 1)
    raw = [26 * weights @ (law.pdf(amounts) * amounts**n) for n in range(1, 7)]
    assert found.raw == pytest.approx(raw, rel=1e-6)
    mean, variance, skewness, excess = law.stats("mvsk")
    assert (found.mean, found.std, found.cv) == pytest.approx(
        (mean, variance**0.5, variance**0.5 / mean)
    )
    assert (found.skewness, found.kurtosis) == pytest.approx((skewness, excess + 3), rel=1e-5)


@pytest.mark.parametrize("strategy", [dp.Barrier(0), dp.Threshold(0, 1)])
def test_a_geometric_number_of_payments(strategy):
    model = dp.CompoundBinomial({1: 0.8, -1: 0.2}, discount_factor=0.9)
    count = np.arange(400)
    paid, chances = 9 * (1 - 0.9**count), 0.2 * 0.8**count
    expected = [chances @ paid**n for n in range(1, 6)]
    assert dp.moments(model, strategy, 0, order=5).raw == pytest.approx(expected, rel=1e-10)


def test_shape_survives_a_small_coefficient_of_variation():
    model = poisson(dp.MixedErlang([(1, 6, 6)]), premium=1.5, claim_rate=1, discount_rate=0.001)
    exact, grid = (
        dp.moments(model, dp.Threshold(22, 0.25), 24, method=m) for m in ("exact", "grid")
    )
    assert exact.cv < 0.02
    assert (grid.skewness, grid.kurtosis) == pytest.approx(
        (exact.skewness, exact.kurtosis), rel=1e-4
    )


def test_certain_dividends_have_no_skewness():
    found = dp.moments(poisson(premium=1, claim_rate=0), dp.Barrier(0), 2)
    assert (found.mean, found.std) == pytest.approx((22, 0), abs=1e-5)
    with pytest.warns(dp.AccuracyWarning, match="skewness is lost"):
        assert np.isnan(found.skewness)


def test_moments_that_do_not_exist_or_were_not_asked_for():
    with pytest.raises(ValueError, match="moment of order 2 is infinite"):
        dp.moments(dual(gains=stats.pareto(1.5)), dp.Barrier(2), 1)
    with pytest.raises(ValueError, match="order=4"):
        _ = dp.moments(poisson(), dp.Barrier(2), 1, order=2).kurtosis
