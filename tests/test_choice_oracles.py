"""The oracles for choices against known values. Nothing here calls dpopt."""

import math

import numpy as np
import pytest
from oracles import Undecided, choices, dense, one_band
from oracles.continuous_choices import Diffusion, Insurer, march, menu, retentions, shares, shoot
from oracles.one_band import Surplus

GROSS = Insurer(1.5, 1, lambda y: np.exp(-y), 0.01)
FIRM = Diffusion((0.18, -1, -0.75), (0.09, 0), (0.1607, -1), (0.1507, -1), (-1, 0.15))
OPTIONAL = {"injections": "optional", "injection_cost": 1.06, "injection_fixed_cost": 0.01}


def values_at(best, u):
    return np.interp(u, best.u, best.values - best.u) + u


@pytest.mark.parametrize(
    "terms", [{}, {"max_rate": 1, "penalty": 2}, {"fixed_cost": 1, **OPTIONAL}]
)
def test_a_worse_walk_is_never_run(terms):
    good, bad = {1: 0.8, -2: 0.2}, {1: 0.7, -3: 0.3}
    found = choices.optimum([bad, good], 0.95 * np.eye(2), 100, **terms)
    assert found == pytest.approx(dense.optimum(good, 0.95, 100, **terms), rel=1e-11)


def test_the_option_is_picked_at_the_surplus_that_is_kept():
    # From 0 only the first is safe. From 1 the second gives 4 or 0, and 3 of the 4 are paid.
    laws, options = [{1: 1.0}, {3: 0.5, -1: 0.5}], np.diag([0.7, 0.8])
    at_one = 0.4 * 3 / (1 - 0.4 - 0.4 * 0.7)
    truth = [0.7 * at_one, *(at_one + np.arange(9))]
    kept = np.minimum(np.arange(10), 1)
    assert choices.value_of(laws, options[kept], kept) == pytest.approx(truth)
    assert choices.optimum(laws, options, 10) == pytest.approx(truth)


def test_a_quota_share_of_a_diffusion():
    best = shoot([Diffusion((0, 1, 0), (0, 2), (0.05, 0), between=(0, 1))])
    assert best.barrier == pytest.approx(7.045539, abs=1e-6)
    assert best.value([0, 1, 4, 12]) == pytest.approx(
        [0, 11.283636, 16.771547, 24.954461], abs=1e-6
    )


def test_a_firm_that_invests():
    best = shoot([FIRM], penalty=-0.9)
    assert best.barrier == pytest.approx(0.221769, abs=1e-6)
    assert best.value([0.02, 0.1, 0.2]) == pytest.approx([1.139640, 1.256672, 1.358231], abs=1e-6)
    best = shoot([FIRM], penalty=-0.9, **OPTIONAL)
    assert [best.barrier, *best.value([0])] == pytest.approx([0.192592, 1.148050], abs=1e-6)


@pytest.mark.parametrize("terms", [{"min_surplus": 12, "penalty": 3}, {"injection_cost": 1.5}])
def test_one_diffusion_has_its_closed_form(terms):
    u, truth = np.linspace(0, 15, 16), one_band.optimum(Surplus(1, 0.05, sigma=2), **terms)
    best = shoot([Diffusion((1, 0, 0), (2, 0), (0.05, 0))], **terms)
    assert best.value(u) == pytest.approx(truth(u), abs=1e-8)


def test_a_menu_of_treaties():
    covers = [GROSS.excess_of_loss(retention, math.inf, 0.7) for retention in (2, 1, 0.5)]
    best = march(menu([GROSS, *covers, GROSS.quota_share(0.6, 0.7)]), 1500)
    truth = [17.12692, 32.16041, 45.92547, 75.96614]
    assert values_at(best, [0, 2, 10, 40]) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    ("family", "between", "truth"),
    [
        (retentions, (0.2, 30), [18.0308, 33.0204, 46.4375, 76.4603]),
        (shares, (0.4, 1), [13.3883, 26.8300, 44.2899, 74.4499]),
    ],
)
def test_families_of_treaties(family, between, truth):
    best = march(family(GROSS, *between, 0.7), 800)
    assert values_at(best, [0, 2, 10, 40]) == pytest.approx(truth, abs=1e-4)


def test_two_bands_are_left_undecided():
    with pytest.raises(Undecided, match="above the barrier"):
        march(menu([Insurer(21.4, 10, lambda y: (1 + y) * np.exp(-y), 0.1)]), 500)
