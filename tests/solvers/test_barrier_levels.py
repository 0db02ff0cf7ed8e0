"""The places of the locally best barriers on the lattice."""

import numpy as np
import pytest
from scipy import optimize, stats

import dpopt as dp


def erlang_model(sigma, claims):
    return dp.CramerLundberg(
        premium=1.034, claim_rate=1, claims=claims, discount_rate=0.0015, sigma=sigma
    )


def barrier_value(sigma, level, u, penalty=0.28):
    """The value as a sum of exponentials, one for each root of Lundberg's equation."""
    s = np.polynomial.Polynomial([0, 1])
    roots = ((sigma**2 / 2 * s**2 + 1.034 * s - 1.0015) * (s + 4) ** 4 + 256).roots()
    rows = [roots**0, *((4 / (roots + 4)) ** k for k in range(1, 5)), roots * np.exp(roots * level)]
    weights = np.linalg.solve(rows, [-penalty] * 5 + [1])
    return (weights @ np.exp(roots * min(u, level))).real + max(u - level, 0)


@pytest.mark.parametrize("sigma", [0.03, 0.002])
@pytest.mark.parametrize("claims", [dp.MixedErlang([(1, 4, 4)]), stats.gamma(4, scale=0.25)])
def test_a_very_narrow_optimum_near_zero(sigma, claims):
    best = optimize.minimize_scalar(
        lambda b: -barrier_value(sigma, b * sigma**2, 0.016), bounds=(1, 17), method="bounded"
    )
    found = dp.best_barrier(erlang_model(sigma, claims), 0.016, penalty=0.28, method="grid")
    assert found.level == pytest.approx(best.x * sigma**2, rel=2e-3)
    assert barrier_value(sigma, found.level, 0.016) == pytest.approx(-best.fun, rel=1e-6)
    size = barrier_value(sigma, found.local_optima[-1], found.local_optima[-1])
    assert found.value == pytest.approx(-best.fun, abs=1e-6 * size)  # What tol is relative to.


def test_levels_that_have_not_settled_warn(monkeypatch):
    monkeypatch.setattr("dpopt._refinement.barriers._MOST_LEVELS", 100)
    model = erlang_model(0.03, dp.MixedErlang([(1, 4, 4)]))
    with pytest.warns(dp.AccuracyWarning, match="locally best barrier near 0.0"):
        dp.best_barrier(model, 5, penalty=0.28, method="grid")
