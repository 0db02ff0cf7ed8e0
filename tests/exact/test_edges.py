"""A surplus on an edge of the strategy, or one float away from it."""

import numpy as np
import pytest
from scipy import stats

import dpopt as dp

UNITS = [1e-3, 0.1, 1, 7, 1e12]


def around(edge):
    return np.array([np.nextafter(edge, 0), edge, np.nextafter(edge, np.inf)])


def brownian(unit=1):
    return dp.Brownian(drift=unit, sigma=2 * unit, discount_rate=0.05)


def insurer(unit=1):
    claims = stats.expon(scale=unit)
    return dp.CramerLundberg(premium=1.5 * unit, claim_rate=1, claims=claims, discount_rate=0.05)


def scale_function(u, order=1):
    up, down = sorted(np.roots([2, 1, -0.05 * order]), reverse=True)
    return np.exp(up * u) - np.exp(down * u)


@pytest.mark.parametrize("unit", UNITS)
def test_an_impulse_is_paid_once_at_its_trigger(unit):
    for trigger in range(40, 60):
        strategy, u = dp.Impulse(trigger * unit, 0), around(trigger * unit)
        found = dp.evaluate(brownian(unit), strategy, u, fixed_cost=0.5 * unit)
        assert found / unit == pytest.approx(trigger - 0.5, rel=1e-10)
        raw = dp.moments(brownian(unit), strategy, u, order=2).raw
        assert raw[1] / unit**2 == pytest.approx(trigger**2, rel=1e-10)


@pytest.mark.parametrize("unit", UNITS)
def test_just_below_a_band_the_surplus_is_paid_down(unit):
    """The first band is (0, 0), so paying down to it is ruin."""
    for low in range(3, 23):
        strategy = dp.Bands([(0, 0), (low * unit, 30 * unit)])
        u = around(low * unit)
        assert dp.evaluate(brownian(unit), strategy, u) / unit == pytest.approx(low, rel=1e-9)
        claims = dp.evaluate(insurer(unit), strategy, u) / unit
        assert claims[0] == pytest.approx(low + 1.5 / 1.05, rel=1e-10)
        inside = dp.evaluate(insurer(), dp.Bands([(0, 0), (low, 30)]), low + 1e-9)
        assert claims[1:] == pytest.approx(inside, rel=1e-7)


@pytest.mark.parametrize("unit", UNITS)
def test_the_sides_of_a_low_edge_under_a_rate(unit):
    """A rate above the premium carries the surplus away from the edge, so the value jumps."""

    def answers(unit, low, u):
        model = insurer(unit)
        strategy = dp.Bands([(0, unit), (low * unit, 30 * unit)], rate=2 * unit)
        second = dp.moments(model, strategy, u, order=2).raw[1] / unit**2
        return np.array(
            [dp.evaluate(model, strategy, u) / unit, dp.gerber_shiu(model, u, 1, strategy), second]
        )

    for low in range(3, 13):
        clear = answers(1, low, low + np.array([-1e-9, 1e-9, 1e-9]))
        assert abs(clear[1, 0] / clear[1, 1] - 1) > 0.01
        assert answers(unit, low, around(low * unit)) == pytest.approx(clear, rel=1e-6)


def test_triggers_by_phase_that_are_one_float_apart():
    twins = dp.RegimeSwitching(regimes=[brownian()] * 2, generator=[[-1, 1], [1, -1]])
    for trigger in range(10, 30):
        strategy = dp.ByPhase([dp.Impulse(level, 2) for level in around(trigger)[1:]])
        at_target = (trigger - 2.5) / (scale_function(trigger) / scale_function(2) - 1)
        for phase in (0, 1):
            found = dp.evaluate(twins, strategy, around(trigger), fixed_cost=0.5, phase=phase)
            assert found == pytest.approx(at_target + trigger - 2.5, rel=1e-9)


def test_a_band_of_one_point_has_its_own_target():
    model = dp.Dual(expenses=0.7, gain_rate=1, gains=stats.expon(), discount_rate=0.05)
    point, narrow = (dp.Bands([(0, 2), (3, top)], targets=[1.5, 0.1]) for top in (3, 3 + 1e-9))
    assert dp.evaluate(model, point, 1) == pytest.approx(dp.evaluate(model, narrow, 1), rel=1e-7)


@pytest.mark.parametrize("step", [0.1, 0.07, 1e-3, 1e9 / 3])
@pytest.mark.parametrize("costs", [{}, {"fixed_cost": 2}, {"max_rate": 3}])
def test_a_step_in_money_pays_what_whole_levels_do(step, costs):
    steps = {1: 0.75, 0: 0.05, -1: 0.1, -6: 0.1}
    whole = dp.solve(dp.RandomWalk(steps, discount_factor=0.999), **costs)
    model = dp.RandomWalk(steps, discount_factor=0.999, step=step)
    best = dp.solve(model, **{name: cost * step for name, cost in costs.items()})
    levels = np.arange(1, 40)
    for u in around(levels * step):
        assert best.dividend(u) / step == pytest.approx(whole.dividend(levels), abs=1e-9)
        assert ((best.dividend(u) > 0) == (whole.dividend(levels) > 0)).all()
