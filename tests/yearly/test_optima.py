"""The optimum of yearly models. The campaign has random ones against value iteration."""

import pickle

import numpy as np
import pytest
from cases import needs_danish
from oracles import dense, yearly
from scipy import special, stats
from yearly_cases import EVERYTHING, case_m, insurer, menu

import dpopt as dp

RESCUES = {"injection_cost": 1.3, "injection_fixed_cost": 20, "injections": "optional"}


@needs_danish
@pytest.mark.parametrize(
    ("model", "terms", "barrier", "values"),
    [
        (case_m, {}, 428.7, (573.192, 765.299, 1743.839)),
        (
            lambda: case_m(counts=stats.nbinom(50, 50 / 247)),
            {},
            489.3,
            (500.849, 680.655, 1669.428),
        ),
        (lambda: case_m(interest=0.02), {}, 511.5, (655.302, 876.198, 1893.458)),
        (case_m, {"min_surplus": 500}, 500, (567.652, 757.901, 1731.308)),
        (case_m, RESCUES, 105, (1052.666, 1155.498, 2055.503)),
        (lambda: menu(case_m()), {}, 292.7, (622.353, 844.191, 1787.036)),
        (lambda: menu(case_m(interest=0.02)), EVERYTHING, 360, (919.586, 1069.485, 1987.334)),
    ],
)
def test_case_m(model, terms, barrier, values):
    best = dp.solve(model(), **terms)
    assert best.value([0, 100, 1000]) == pytest.approx(values, abs=1e-3)
    assert best.bands == ((0, pytest.approx(barrier, abs=0.15)),)
    assert best.verification.passed
    assert best.error < 1e-6 * best.value(barrier)


@needs_danish
def test_the_cover_of_case_m_is_not_monotone():
    places, names = zip(*dp.solve(menu(case_m())).strategy.choices, strict=True)
    assert names == ("none", 50, 25, 50, 100)
    assert places == pytest.approx([0, 40.5, 56.5, 115.5, 216.5], abs=0.25)


@pytest.mark.parametrize("money", [1e-3, 1, 1e12])
def test_a_company_that_keeps_nothing_has_a_formula(money):
    # V(0) = v E[V(0) + result; result >= 0], for a uniform result.
    model = dp.RandomWalk.from_results(stats.uniform(-3 * money, 4 * money), discount_factor=0.9)
    best = dp.solve(model)
    assert best.bands == ((0, 0),)
    assert abs(best.value(0) - money * 0.9 * 0.125 / (1 - 0.9 * 0.25)) <= best.error < 1e-7 * money


def test_a_million_claims_never_ruin():
    best = dp.solve(insurer(counts=1e6))
    assert abs(best.value(5) - (5 + 2e5 * 0.92 / 0.08)) <= best.error < 1


def against_value_iteration(best, years, step, top, worst, premium, **terms):
    coarse, fine = (
        yearly.optimum(years, step / k, top, worst, premium, **terms)[::k] for k in (1, 2)
    )
    found = best.value(step * np.arange(fine.size))
    assert np.abs(found - fine).max() <= best.error + np.abs(fine - coarse).max() < 2e-5 * fine[0]


def test_rare_claims_make_two_bands():
    best = dp.solve(
        insurer(premium=0.25, counts=0.11, claims=stats.gamma(2), discount_factor=0.997)
    )
    assert len(best.bands) == 2
    years = [yearly.gamma_year(stats.poisson(0.11), 2, 0.25, 0.997, 0.0)]
    against_value_iteration(best, years, 1 / 64, 7, -35, 0.25)


def test_a_stop_loss_makes_bands_that_end_on_its_jumps():
    best = dp.solve(insurer(premium=24).reinsured(dp.StopLoss(26, premium=1.5)))
    assert len(best.bands) > 1
    assert best.bands[-1][1] % 3.5 == 0
    years = [yearly.gamma_year(stats.poisson(20), 1, 22.5, 0.92, 0.0, 26)]
    against_value_iteration(best, years, 1 / 64, 25, -4, 22.5)


def test_under_a_cap_the_target_can_lie_outside_the_bands():
    steps, terms = {3: 0.5, 1: 0.2, -4: 0.3}, {"max_rate": 2, "fixed_cost": 0.3, "penalty": 8}
    model = dp.RandomWalk.from_results([3] * 5 + [1] * 2 + [-4] * 3, discount_factor=0.8)
    best, u = dp.solve(model, **terms), np.arange(40)
    assert any(all(not low <= t <= high for low, high in best.bands) for t in best.strategy.targets)
    assert (
        np.abs(best.value(u) - dense.optimum(steps, 0.8, 400, **terms)[u]).max()
        <= best.error
        < 1e-4
    )
    assert dp.evaluate(model, best.strategy, u, **terms) == pytest.approx(best.value(u), abs=1e-4)


def test_a_sample_with_one_claim_a_year_is_within_its_error():
    sizes = np.random.default_rng(3).lognormal(4, 0.8, 150).round().astype(int)
    chances = dict(zip(*np.unique(sizes, return_counts=True), strict=True))
    total = yearly.total_of_atoms(stats.poisson(1), {k: n / 150 for k, n in chances.items()})
    truth = dense.optimum({120 - k: p for k, p in enumerate(total)}, 0.9, 500)
    best = dp.solve(insurer(premium=120, counts=1, claims=dp.Empirical(sizes), discount_factor=0.9))
    assert np.abs(best.value(np.arange(500)) - truth).max() <= best.error < 1e-3 * truth[0]


def test_a_grid_approaches_continuous_money():
    law = stats.norm(20, 100)
    best = dp.solve(dp.RandomWalk.from_results(law, discount_factor=0.97))
    coarse, fine = (
        dp.solve(dp.RandomWalk.from_results(law, step=step, discount_factor=0.97)).value(0)
        for step in (1, 0.5)
    )
    assert best.value(0) == pytest.approx(2 * fine - coarse, rel=2e-5)
    on_a_grid = dp.solve(insurer(), step=0.25)
    assert 0 < abs(on_a_grid.value(0) - dp.solve(insurer()).value(0)) <= on_a_grid.error


def test_a_penalty_sees_all_of_a_heavy_tail():
    # With a barrier at 0, V(0) is linear in E[deficit ** 1.4], most of which lies far out.
    claims, chance = stats.lomax(1.5), 0.3
    model = insurer(premium=2, counts=stats.binom(1, chance), claims=claims)
    expected = chance * claims.sf(2) * 3**1.4 * 1.5 * special.beta(2.4, 0.1)
    truth = 0.92 * expected / (1 - 0.92 * (1 - chance * claims.sf(2)))
    assert dp.gerber_shiu(model, 0, lambda x: x**1.4, dp.Barrier(0)) == pytest.approx(
        truth, rel=1e-6
    )


@pytest.mark.parametrize(
    ("penalty", "mean"),
    [(lambda x: x**-0.5, np.pi**0.5), (lambda x: 1.0 * (x > 2), np.exp(-2)), (lambda x: -x, -1)],
    ids=["pole", "step", "reward"],
)
def test_penalties_on_an_exponential_deficit(penalty, mean):
    model = insurer(premium=1, counts=stats.binom(1, 0.5), interest=0.03)
    strategy = dp.Barrier(3)
    ruin = dp.gerber_shiu(model, [0, 2], 1, strategy)
    assert dp.gerber_shiu(model, [0, 2], penalty, strategy) == pytest.approx(mean * ruin, rel=2e-6)


def test_an_atom_right_on_a_step_of_the_penalty():
    model = dp.RandomWalk.from_results([1, -2], discount_factor=0.9)
    for penalty, paid in ((lambda x: 1.0 * (x > 2), 0), (lambda x: 1.0 * (x >= 2), 0.45 / 0.55)):
        assert dp.gerber_shiu(model, 0, penalty, dp.Barrier(0)) == pytest.approx(paid, abs=1e-9)


def test_too_low_a_max_surplus_is_told():
    with pytest.warns(dp.AccuracyWarning, match="max_surplus=3 is too small"):
        cut = dp.solve(insurer(), max_surplus=3)
    assert cut.bands == ((0, 3),)
    assert 0 < dp.solve(insurer()).value(3) - cut.value(3) <= cut.error


def test_a_tolerance_below_that_of_the_law_is_told():
    with pytest.warns(dp.AccuracyWarning, match="not tol=1e-13"):
        assert not dp.solve(insurer(), tol=1e-13).verification.passed


def test_a_family_beats_its_menus_by_little():
    def kept(share):
        return dp.RandomWalk.from_results(
            stats.norm(6 * share - 1, 12 * share), discount_factor=0.9
        )

    best = dp.solve(dp.Choice(kept, between=(0.2, 1)))
    many = dp.solve(dp.Choice({a: kept(a) for a in np.linspace(0.2, 1, 81)}))
    u = np.linspace(0, 30, 61)
    assert np.abs(best.value(u) - many.value(u)).max() <= best.error + 1e-4 * many.value(0)
    assert best.converged


def test_the_best_stop_loss_is_the_one_that_the_surplus_can_just_bear():
    gross = insurer()
    family = dp.Choice(lambda r: gross.reinsured(dp.StopLoss(r, loading=2)), between=(22, 45))
    best, u = dp.solve(family), 10.0
    assert family.options(best.choice(u)).result.support()[0] == pytest.approx(-u, abs=1e-3)
    some = dp.solve(menu(gross, np.linspace(22, 45, 24), dp.StopLoss, loading=2))
    assert 0 < best.value(u) - some.value(u) < 0.02 * some.value(u)
    run = dp.simulate(family, best.strategy, u, paths=3000, seed=1)
    assert abs(run.mean - best.value(u)) < 4 * run.standard_error


@pytest.mark.usefixtures("close_figures")
def test_a_solution_prints_plots_and_pickles():
    company = menu(insurer(), (28, 32), dp.StopLoss, loading=1)
    best = dp.solve(company, injection_cost=4, injections="optional", min_surplus=5)
    again = pickle.loads(pickle.dumps((company, best)))[1]
    assert (str(again), again.to_dict()) == (str(best), best.to_dict())
    assert len(best.plot()) == 3
    assert best.convergence.plot().lines
    assert "extrapolated" not in str(best.convergence)


@pytest.mark.parametrize("cap", [1e3, 1e9])
def test_a_cap_that_never_binds_changes_nothing(cap):
    model, u = insurer(interest=0.02), np.array([0, 5, 100])
    free, capped = dp.solve(model), dp.solve(model, max_rate=cap)
    assert capped.strategy == dp.Threshold(free.strategy.level, cap)
    assert capped.error < 1e-6 * capped.value(free.strategy.level)
    assert capped.value(u) == pytest.approx(free.value(u), abs=capped.error)
    assert dp.evaluate(model, capped.strategy, u) == pytest.approx(free.value(u), rel=1e-6)
    spreads = [dp.moments(model, each.strategy, u, 2).std for each in (free, capped)]
    assert spreads[1] == pytest.approx(spreads[0], rel=1e-6)


def test_a_penalty_that_rests_on_losses_too_rare_to_compute_is_refused():
    with pytest.raises(ValueError, match="penalty grows so fast"):
        dp.solve(insurer(), penalty=lambda deficit: np.exp(deficit / 2))


def test_a_quota_share_that_can_cede_everything():
    gross = insurer(counts=10, interest=0.02)
    family = dp.Choice(
        lambda kept: gross.reinsured(dp.QuotaShare(kept, loading=0.25)), between=(0, 1)
    )
    best, alone = dp.solve(family, penalty=20), dp.solve(gross, penalty=20)
    assert best.choice(5) == 1
    assert best.value([0, 5]) == pytest.approx(alone.value([0, 5]), abs=best.error + alone.error)
