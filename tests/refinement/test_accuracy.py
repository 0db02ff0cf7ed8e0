import math

import numpy as np
import pytest
from cases import ERLANG, WITH_CLOSED_FORM, case_a, dual, poisson
from scipy import optimize, stats

import dpopt as dp


def assert_matches_closed_form(model, u, penalty=None):
    solution = dp.solve(model, penalty=penalty)
    best = dp.best_barrier(model, max(u), penalty=penalty, method="exact")
    truth = dp.evaluate(model, best.strategy, u, penalty=penalty, method="exact")
    assert len(solution.bands) == 1
    assert solution.bands[0][1] == pytest.approx(best.level, rel=1e-4)
    assert np.abs(solution.value(u) - truth).max() <= solution.error <= 1e-6 * np.abs(truth).max()


def test_the_value_beside_a_kink():
    solution = dp.solve(case_a())
    u = 1.803019 + np.concatenate([-np.geomspace(1e-7, 0.1, 30), np.geomspace(1e-6, 0.1, 30)])
    truth = dp.evaluate(case_a(), dp.Bands([(0, 0), (1.8030186, 10.216107)]), u, method="exact")
    assert np.abs(solution.value(u) - truth).max() <= solution.error


@pytest.mark.parametrize("sigma", [0.3, 0.005])
@pytest.mark.parametrize("build", [poisson, dual])
def test_a_thin_boundary_layer(build, sigma):
    assert_matches_closed_form(build(sigma=sigma), np.geomspace(1e-8, 12, 200), penalty=2)


@pytest.mark.parametrize(("loading", "delta"), [(0.01, 0.001), (0.1, 0.05)])
def test_a_hundred_thousand_claims_a_year(loading, delta):
    model = poisson(claim_rate=1e5, loading=loading, discount_rate=delta)
    assert_matches_closed_form(model, np.linspace(0, 3000, 200))


def test_a_negative_loading():
    model = poisson(loading=-0.1)
    assert dp.solve(model).value([0, 7]) == pytest.approx(np.array([0, 7]) + 1.8 / 2.05, rel=1e-6)
    assert_matches_closed_form(model, np.linspace(0, 200, 50), penalty=5000)


def test_a_barrier_where_the_scale_function_overflows():
    model = dp.Brownian(drift=-0.75, sigma=0.5, discount_rate=0.005)
    assert_matches_closed_form(model, np.linspace(0, 400, 50), penalty=1000)


@pytest.mark.parametrize(("money", "time"), [(1e-3, 1), (1e9, 1), (1, 1 / 365), (1e9, 1 / 365)])
@pytest.mark.parametrize("claims", [stats.gamma(2), stats.lognorm(0.6, scale=1.6)])
def test_units_do_not_matter(claims, money, time):
    scaled = claims.dist(*claims.args, scale=claims.kwds.get("scale", 1) * money)
    model = case_a(
        premium=21.4 * money * time, claim_rate=10 * time, claims=scaled, discount_rate=0.1 * time
    )
    base, other = (dp.solve(m, penalty=lambda x: 0.2 * x) for m in (case_a(claims=claims), model))
    u = np.linspace(0, 14, 29)
    assert np.abs(other.value(u * money) / money - base.value(u)).max() <= base.error
    assert np.array(other.bands) / money == pytest.approx(np.array(base.bands), abs=1e-3)


def fixed_claim_scale(u, size, premium, rate, delta, slope=False):
    """The scale function for claims of one size: a finite sum."""
    total, growth = 0.0, (rate + delta) / premium
    for k in range(int(u / size + 1e-12) + 1):
        x = max(u - k * size, 0.0)
        power = growth * x**k + (k * x ** (k - 1) if k else 0) if slope else x**k
        total += (-rate / premium) ** k * power / math.factorial(k) * math.exp(growth * x)
    return total


def test_claims_of_one_size_against_their_finite_sum():
    given = (math.pi, 5.0, 1.0, 0.04)
    model = poisson(dp.Empirical([math.pi]), premium=5, claim_rate=1, discount_rate=0.04)
    least = optimize.minimize_scalar(lambda b: fixed_claim_scale(b, *given, True), bounds=(13, 22))
    u = np.concatenate([np.linspace(0, 12, 61), math.pi + np.array([-1e-4, 0, 1e-4])])
    truth = np.array([fixed_claim_scale(x, *given) for x in u]) / least.fun
    solution = dp.solve(model)
    assert solution.bands[0][1] == pytest.approx(least.x, rel=1e-4)
    assert np.abs(solution.value(u) - truth).max() <= solution.error


def test_a_top_on_an_atom_is_not_a_hair_below_it():
    model = poisson(dp.Empirical([1.0, math.e], [0.7, 0.3]), loading=0.25, discount_rate=0.05)
    solution = dp.solve(model, max_surplus=None)
    u = np.linspace(0, 8, 33)
    assert dp.evaluate(model, solution.strategy, u) == pytest.approx(solution.value(u), abs=2e-5)
    on, under = (dp.evaluate(model, dp.Barrier(b), 0.5) for b in (math.e, math.e - 1e-9))
    assert on > 1.1 * under


def talbot(transform, x, terms=28):
    angles = np.pi * np.arange(1, terms) / terms
    cot, r = 1 / np.tan(angles), 2 * terms / (5 * x)
    s = r * angles * (cot + 1j)
    parts = np.exp(x * s) * transform(s) * (1 + 1j * (angles + (angles * cot - 1) * cot))
    return r / terms * (np.exp(r * x) * transform(r) / 2 + parts.real.sum())


def test_an_unbounded_density_against_laplace_inversion():
    model = poisson(stats.gamma(0.3), premium=0.9)

    def scale(s):
        return 1 / (0.9 * s - 2.05 + 2 * (1 + s) ** -0.3)

    least = optimize.minimize_scalar(
        lambda b: talbot(lambda s: s * scale(s) - 1 / 0.9, b), bounds=(1, 6)
    )
    u = np.geomspace(1e-6, 0.99 * least.x, 40)
    truth = np.array([talbot(scale, x) for x in u]) / least.fun
    solution = dp.solve(model)
    assert np.abs(solution.value(u) - truth).max() <= solution.error


@pytest.mark.parametrize(
    "claims",
    [
        stats.pareto(1.5),
        stats.lognorm(1.5),
        stats.weibull_min(0.5),
        stats.uniform(1, 2),
        stats.poisson(2),
    ],
    ids=lambda law: law.dist.name,
)
def test_other_laws_against_simulation(claims):
    model, penalty = poisson(claims, loading=0.5, discount_rate=0.1), lambda x: np.minimum(x, 5)
    solution = dp.solve(model, penalty=penalty)
    run = dp.simulate(model, solution.strategy, 3, paths=40_000, seed=3, penalty=penalty)
    assert abs(run.mean - solution.value(3)) < 4 * run.standard_error


def test_interest_on_reserves_against_its_differential_equation():
    from scipy.integrate import solve_ivp

    def system(u, y):  # The scale function, and its mean after an exponential claim.
        return [(2.1 * y[0] - 2 * y[1]) / (3 + 0.04 * u), y[0] - y[1]]

    scale = solve_ivp(system, (0, 20), [1, 0], dense_output=True, rtol=1e-12, atol=1e-14).sol
    least = optimize.minimize_scalar(lambda b: system(b, scale(b))[0], bounds=(1, 20))
    model = poisson(premium=lambda u: 3 + 0.04 * u, discount_rate=0.1)
    solution, u = dp.solve(model), np.linspace(0, least.x, 30)
    assert np.abs(solution.value(u) - scale(u)[0] / least.fun).max() <= solution.error
    assert dp.best_barrier(model).level == pytest.approx(least.x, rel=1e-4)
    assert dp.scale_function(model, u) == pytest.approx(scale(u)[0] / 3, rel=1e-6)


def test_an_observed_phase_beats_every_barrier():
    model = WITH_CLOSED_FORM["renewal"]
    solution = dp.solve(model)
    assert "observed" in solution.note and solution.note in str(solution)
    assert solution.phases[0].bands != solution.phases[1].bands
    assert solution.value(2) > dp.best_barrier(model, 2).value + solution.error
    assert solution.phases[1].value(2) == pytest.approx(
        dp.evaluate(model, solution.strategy, 2, phase=1)
    )


def test_waits_that_are_exponential_in_disguise_give_the_poisson_model():
    waits = dp.PhaseType([0.3, 0.7], [[-3, 1], [0.5, -2.5]])
    model = dp.SparreAndersen(premium=2.6, waits=waits, claims=ERLANG, discount_rate=0.05)
    u = np.linspace(0, 10, 11)
    assert dp.solve(model).value(u) == pytest.approx(dp.solve(poisson(ERLANG)).value(u), rel=2e-6)


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(dp.AccuracyWarning, match=r"reached .* not tol=1e-15; pass tol="):
        assert not dp.solve(WITH_CLOSED_FORM["brownian"], tol=1e-15).converged
    with pytest.warns(dp.AccuracyWarning, match="use a smaller step"):
        assert not dp.solve(case_a(), step=0.1, tol=1e-6).converged


@pytest.mark.parametrize("interest", [0.05, 0.06])
def test_no_optimum_under_high_interest(interest):
    with pytest.raises(ValueError, match=r"no optimum exists.*discount_rate"):
        dp.solve(poisson(premium=lambda u: 3 + interest * u))


def test_no_optimum_with_gains_of_infinite_mean():
    with pytest.raises(ValueError, match="infinite mean"):
        dp.solve(dual(gains=stats.pareto(0.9)))
