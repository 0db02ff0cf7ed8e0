"""A computation that cannot reach its answer raises or warns. Lowered limits keep these quick."""

import itertools

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy import stats

import dpopt as dp
from dpopt._distributions.penalty import Penalty
from dpopt._errors import GridTooLargeError
from dpopt._models.model import process_of
from dpopt._numerics.search import first_crossing, scan
from dpopt._refinement import far_values
from dpopt._refinement.grids import settle_range
from dpopt._refinement.richardson import Sample, refine
from dpopt._solvers import linear, passage

BROWNIAN = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
WALK = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.9)


def too_large(*_):
    raise GridTooLargeError("past the limit on levels")


def test_a_criterion_that_rises_for_ever_has_no_best_level():
    with pytest.raises(ValueError, match="no best level exists"):
        scan(np.sqrt, upper=1.0, count=16, noise=1e-9)


def test_a_target_that_is_only_approached_is_not_reached():
    with pytest.raises(ValueError, match="no level reaches that target"):
        first_crossing(lambda level: -1 / (1 + level), guess=1.0, step=None)


def test_a_range_is_not_settled_without_one_pilot_grid():
    with pytest.raises(GridTooLargeError, match="past the limit on levels"):
        settle_range(process_of(BROWNIAN), too_large, least=1.0, most=1.0, tol=1e-6)


def test_two_grids_are_too_few_to_estimate_an_error():
    def sample(step):
        return Sample(step, levels=2, curves=(), span=1.0) if step >= 0.5 else too_large()

    with pytest.raises(GridTooLargeError, match="past the limit on levels"):
        refine(sample, step=1.0, resolution=1.0, tol=1e-6, lay_out=pytest.fail)


def test_equations_that_do_not_converge_give_no_value(monkeypatch):
    model = dp.CramerLundberg(premium=2, claim_rate=1, claims=stats.lognorm(1), discount_rate=0.05)
    equations = linear.Equations.waiting(process_of(model).lattice(0.1, 200, Penalty(1.0)))
    monkeypatch.setattr(scipy.sparse.linalg, "gmres", lambda _, side, **__: (0 * side, 1))
    with pytest.raises(GridTooLargeError, match="on 200 levels did not converge"):
        linear.solve(equations)


def test_a_failure_without_a_tilt_keeps_its_own_message(monkeypatch):
    monkeypatch.setattr(linear, "solve", too_large)
    with pytest.raises(GridTooLargeError, match="past the limit on levels"):
        passage.Tilt(10.0).solve(process_of(WALK).lattice(1.0, 20, Penalty()), 1.0, (0, 19))


def test_a_tilt_that_never_settles_gives_no_value(monkeypatch):
    falling = np.diff(np.geomspace(1, 1e-10, 20), prepend=0)[None]
    rising = np.diff(np.geomspace(1e-10, 1, 20), prepend=0)[None]
    answers = itertools.cycle([falling, rising])
    monkeypatch.setattr(linear, "solve", lambda _: (next(answers), None))
    with pytest.raises(GridTooLargeError, match="spans too many orders of magnitude"):
        passage.Tilt(10.0).solve(process_of(WALK).lattice(1.0, 20, Penalty()), 1.0, (0, 19))


def test_a_grid_does_not_pass_the_listed_atoms_of_a_heavy_tail():
    model = dp.CompoundBinomial.from_claims(stats.zipf(3, loc=-1), discount_factor=0.9)
    with pytest.raises(ValueError, match="heavy-tailed discrete distribution is listed up to"):
        dp.evaluate(model, dp.Barrier(1_100_000), 1)


def test_ruin_is_not_averaged_over_regimes_that_never_meet():
    slump = dp.Brownian(drift=-1, sigma=2, discount_rate=0.05)
    model = dp.RegimeSwitching(regimes=[BROWNIAN, slump], generator=np.zeros((2, 2)))
    with pytest.raises(ValueError, match="groups that never reach each other"):
        dp.ruin_probability(model, 1, phase=0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::dpopt.AccuracyWarning")
def test_a_moment_past_the_largest_float_is_refused():
    model = dp.Brownian(drift=1e100, sigma=2e100, discount_rate=0.05)
    with pytest.raises(OverflowError, match="a moment passes 1e308"):
        dp.moments(model, dp.Barrier(2e100), 1e100, order=4, method="exact")


def test_a_ruin_probability_near_round_off_comes_with_a_warning():
    model = dp.RandomWalk({2: 0.9, -1: 0.1}, discount_factor=0.9)
    with pytest.warns(dp.AccuracyWarning, match="a ruin probability is right to about 1e-13"):
        found = dp.ruin_probability(model, 20, strategy=dp.Threshold(2, 1))
    assert 0 < found < 1e-7


def test_a_critical_penalty_that_rests_on_round_off_comes_with_a_warning():
    model = dp.CompoundBinomial({1: 0.8, -1: 0.2}, discount_factor=0.96)
    with pytest.warns(dp.AccuracyWarning, match="critical penalty rests on a discounted ruin"):
        dp.critical_penalty(model)


def test_a_capped_value_past_the_last_grid_comes_with_a_warning(monkeypatch):
    model = dp.CompoundBinomial({1: 0.99, -1: 0.009, -5000: 0.001}, discount_factor=0.9)
    solution = dp.solve(model, max_rate=1)
    monkeypatch.setattr(far_values, "longer_lattice", lambda *_: None)
    with pytest.warns(dp.AccuracyWarning, match="the value is proven up to the surplus"):
        solution.value(6000)
