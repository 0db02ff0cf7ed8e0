"""Rescues and Poisson decisions in closed form, against the lattice and the oracle."""

import numpy as np
import pytest
from cases import WITH_CLOSED_FORM, brownian, dual, unit_rate
from oracles import one_band
from scipy import stats

import dpopt as dp

U = np.array([0, 0.4, 1.9, 4.1, 9])


def random_case(seed):
    rng = np.random.default_rng(seed)
    model = list(WITH_CLOSED_FORM.values())[seed % len(WITH_CLOSED_FORM)]
    terms = {"injection_cost": rng.uniform(1.1, 2), "injections": "optional"}
    terms["penalty"] = [1.5, lambda x: 1 + x**2][rng.integers(2)]
    fee, has_target = rng.integers(2, size=2)
    if fee and has_target:
        terms["injection_fixed_cost"] = 0.4
    kind = seed % 5
    if kind in (3, 4):
        terms["decision_rate"] = rng.uniform(0.3, 4)
    if kind in (1, 4):
        terms["fixed_cost"] = 0.2

    def plan():
        top, depth = rng.uniform(2.5, 5), rng.uniform(0.5, 2)
        bands = dp.Bands([(0, top / 4), (top / 2, top)])
        impulse = dp.Impulse(top, top / 3)
        injections = [
            dp.Injection(low=-depth, high=-0.2 * (rng.random() < 0.3), target=has_target * top / 5),
            dp.Injection(low=-3 * depth, high=-2 * depth, target=rng.uniform(0.5, 6)),
        ]
        dividends = [bands, impulse, dp.Threshold(top, 0.15), bands, impulse][kind]
        return dp.Plan(dividends, injections=injections)

    has_regimes = isinstance(model, dp.RegimeSwitching)
    return model, dp.ByPhase([plan(), plan()]) if has_regimes else plan(), terms


@pytest.mark.parametrize("seed", range(10))
def test_lattice_and_closed_form_agree(seed):
    model, plan, terms = random_case(seed)
    exact = dp.evaluate(model, plan, U, method="exact", **terms)
    grid = dp.evaluate(model, plan, U, method="grid", tol=1e-4, **terms)
    assert grid == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())
    exact = dp.moments(model, plan, 3, 2, method="exact", **terms)
    grid = dp.moments(model, plan, 3, 2, method="grid", tol=1e-4, **terms)
    assert grid.raw == pytest.approx(exact.raw, rel=2e-4)


@pytest.mark.parametrize("clock", [{}, {"decision_rate": 1.7}])
@pytest.mark.parametrize(("target", "fee"), [(0, 0), (1.2, 0.5)])
@pytest.mark.parametrize(
    ("model", "surplus"),
    [
        (brownian(1, 2), one_band.Surplus(1, 0.05, 2)),
        (unit_rate(1.4), one_band.Surplus(1.4, 0.05, 0, 1)),
        (unit_rate(1.4, sigma=0.7), one_band.Surplus(1.4, 0.05, 0.7, 1)),
        (dual(gains=stats.expon()), one_band.Surplus(-0.7, 0.08, 0, 1, gains=True)),
    ],
)
def test_closed_form_and_oracle_agree(model, surplus, target, fee, clock):
    terms = {"injection_cost": 1.3, "injections": "optional", "injection_fixed_cost": fee}
    terms |= {"fixed_cost": 0.3, "penalty": lambda x: 1 + x / 2, **clock}
    plan = dp.Plan(dp.Impulse(4, 2), injections=[dp.Injection(low=-1.5, target=target)])
    band = one_band.Band(4, 2, (0, 1.5), True, target)
    expected = one_band.value_of(surplus, band, **terms)(U)
    assert dp.evaluate(model, plan, U, method="exact", **terms) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("verb", [dp.evaluate, dp.moments])
def test_top_ups_and_capped_payments_are_declined(verb):
    plan = dp.Plan(dp.Barrier(4), injections=[dp.Injection(high=1, target=2)])
    with pytest.raises(ValueError, match="capital must be raised only at a deficit"):
        verb(unit_rate(1.4), plan, 1, method="exact", injection_cost=1.2, injection_fixed_cost=1)
    with pytest.raises(ValueError, match="Poisson times must have no cap"):
        verb(unit_rate(1.4), dp.Threshold(2, 0.2), 1, method="exact", decision_rate=1)
