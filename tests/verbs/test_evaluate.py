import json

import brute_force
import numpy as np
import pytest
import random_models as rm
from cases import DISCRETE, ERLANG, EXAMPLE_3, MODELS, ROOT, WITH_CLOSED_FORM, dual, poisson
from scipy import optimize, sparse, stats

import dpopt as dp

ACTUAR = json.loads((ROOT / "tests" / "data" / "actuar_ruin.json").read_text())
U = np.arange(300)
KEPT = {
    dp.Barrier(5): np.minimum(U, 5),
    dp.Bands([(0, 1), (4, 7)]): np.where(U < 4, np.minimum(U, 1), np.minimum(U, 7)),
    dp.Threshold(3, 2): U - np.clip(U - 3, 0, 2),
    dp.Impulse(8, 2): np.where(U < 8, U, 2),
    dp.Schedule((0, 1, 0, 2, 1)): U - np.append([0, 1, 0, 2], np.ones(296, int)),
}


@pytest.mark.parametrize("strategy", KEPT, ids=repr)
@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_strategies_match_a_dense_solve(name, strategy):
    options = {"penalty": np.square, "fixed_cost": 0.25}
    truth = brute_force.value_of(DISCRETE[name], KEPT[strategy], **options)
    assert dp.evaluate(DISCRETE[name], strategy, U[:30], **options) == pytest.approx(
        truth[:30], abs=1e-8
    )


@pytest.mark.parametrize(
    "kind", ["binomial", "chain", "brownian", "poisson", "perturbed", "interest"]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_dividends_penalty_identity(kind, seed):
    rng = np.random.default_rng(seed)
    is_discrete, method = kind in rm.DISCRETE, {"method": "grid", "tol": 1e-7}
    recipe = rm.discrete(rng, kind) if is_discrete else rm.continuous(rng, kind, "erlang")
    model, b = recipe.model(), int(rng.integers(2, 7))
    u = np.arange(b + 1)

    def phi(at, strategy=None):
        return dp.gerber_shiu(model, at, lambda x: 1 + x**2, strategy, **method)

    if is_discrete:
        slope = phi(b + 1) - phi(b)
    else:
        slope = phi(b + 0.02 * np.array([-2, -1, 1, 2])) @ [1, -8, 8, -1] / 0.24
    expected = phi(u) - slope * dp.evaluate(model, dp.Barrier(b), u, **method)
    assert phi(u, dp.Barrier(b)) == pytest.approx(expected, abs=1e-9 if is_discrete else 2e-5)


@pytest.mark.parametrize("case", ACTUAR)
@pytest.mark.parametrize("method", ["exact", "grid"])
def test_ruin_probabilities_match_actuar(case, method):
    claims, waits = dp.PhaseType(*case["claims"]), dp.PhaseType(*case["waits"])
    model = dp.SparreAndersen(premium=1, waits=waits, claims=claims, discount_rate=1e-2)
    if waits.initial.size == 1:
        model = poisson(claims, premium=1, claim_rate=1 / waits.mean())
    found = dp.ruin_probability(model, case["u"], method=method, tol=1e-8)
    assert found == pytest.approx(case["ruin"], rel=1e-8)


@pytest.mark.parametrize("method", ["exact", "grid"])
def test_tiny_ruin_probabilities_keep_their_relative_accuracy(method):
    u = np.array([0, 10, 60, 120])
    found = dp.ruin_probability(poisson(), u, method=method)
    assert found[-1] < 1e-12
    assert found == pytest.approx(np.exp(-0.3 / 1.3 * u) / 1.3, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", WITH_CLOSED_FORM)
@pytest.mark.parametrize("strategy", [None, dp.Threshold(3, 0.1)], ids=repr)
def test_tiny_ruin_probabilities_by_lattice_and_closed_form(name, strategy):
    model = WITH_CLOSED_FORM[name]
    u = np.array([0, 0.3, 1]) * dp.required_surplus(model, 1e-12, strategy)
    exact = dp.ruin_probability(model, u, strategy, method="exact")
    assert exact[-1] == pytest.approx(1e-12, rel=1e-6, abs=0)
    assert dp.ruin_probability(model, u, strategy, method="grid") == pytest.approx(
        exact, rel=1e-6, abs=0
    )


def test_the_gamblers_ruin():
    u, steps = np.array([0, 5, 40, 70]), {1: 0.6, -1: 0.4}
    models = (
        dp.CompoundBinomial(steps, discount_factor=0.9),
        dp.SkipFreeChain(lambda _: steps, discount_factor=0.9),
    )
    for model in models:
        assert dp.ruin_probability(model, u) == pytest.approx((2 / 3) ** (u + 1), rel=1e-9, abs=0)
    doubled = dp.RandomWalk({2: 0.6, -2: 0.4}, discount_factor=0.9)
    assert dp.ruin_probability(doubled, 2 * u) == pytest.approx((2 / 3) ** (u + 1), rel=1e-8, abs=0)
    shifted = dp.RandomWalk({2: 0.6, 0: 0.4}, discount_factor=0.9)
    assert dp.ruin_probability(shifted, 3, dp.Threshold(0, 1)) == 0


def test_ruin_under_a_heavy_tail_against_the_pollaczek_khinchine_formula():
    rng = np.random.default_rng(0)
    counts = rng.geometric(0.3 / 1.3, 400_000) - 1
    ladder = stats.lomax(0.5).rvs(counts.sum(), random_state=rng)
    deepest = np.bincount(np.repeat(np.arange(counts.size), counts), ladder, counts.size)
    u = np.array([0, 3, 50])
    found = dp.ruin_probability(poisson(stats.lomax(1.5)), u)
    assert found[0] == pytest.approx(1 / 1.3, rel=1e-6)
    assert found == pytest.approx((deepest[:, None] > u).mean(axis=0), abs=4 * 0.5 / 400_000**0.5)


@pytest.mark.parametrize("method", ["auto", "grid"])
def test_ruin_that_is_certain_or_impossible(method):
    for model in MODELS.values():
        assert dp.ruin_probability(model, 2, dp.Barrier(5), method=method) == pytest.approx(1)
    for model in (poisson(loading=0), poisson(loading=-0.1), dual(expenses=1.2)):
        assert dp.ruin_probability(model, 30, method=method) == 1
    assert dp.ruin_probability(poisson(), 9, dp.Threshold(3, 0.7), method=method) == 1
    safe = poisson(premium=1, claim_rate=0)
    assert dp.ruin_probability(safe, 2, method=method) == 0
    assert dp.ruin_probability(safe, 2, dp.Barrier(3), method=method) == 0


def test_the_scale_function_gives_the_value_of_a_barrier():
    for model in (EXAMPLE_3, DISCRETE["chain"]):
        h = dp.scale_function(model, np.arange(12))
        assert h[0] == 1
        assert dp.evaluate(model, dp.Barrier(10), np.arange(11)) == pytest.approx(
            h[:11] / (h[11] - h[10])
        )
    with pytest.raises(ValueError, match="scale_function needs"):
        dp.scale_function(dual(), 1)


def test_ladder_weights_and_discrete_roots():
    roots, weights = dp.lundberg_roots(EXAMPLE_3), dp.ladder_weights(EXAMPLE_3)
    for r in roots:
        assert 0.999 * sum(p * r**k for k, p in EXAMPLE_3.steps.items()) == pytest.approx(1)
    assert roots.size == 7 and roots[0].real > 1 / 0.999
    assert weights @ roots[None, 1:] ** -np.arange(1.0, 7)[:, None] == pytest.approx(np.ones(6))
    heavy = dp.CompoundBinomial.from_claims(stats.zipf(3, loc=-1), discount_factor=0.99)
    expected = [dp.gerber_shiu(heavy, 0, lambda x, k=k: 1.0 * (x == k)) for k in (1, 2, 3)]
    assert dp.ladder_weights(heavy, 3) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("u", [3, [3], [[1, 2], [3, 4]], np.empty(0)])
@pytest.mark.parametrize("model", [EXAMPLE_3, poisson(ERLANG), poisson(stats.lognorm(0.5))])
def test_results_have_the_shape_of_u(model, u):
    solution = dp.solve(model)
    results = [
        solution.value(u),
        solution.dividend(u),
        dp.evaluate(model, dp.Barrier(3), u),
        dp.gerber_shiu(model, u, 1),
        dp.ruin_probability(model, u),
        dp.scale_function(model, u),
        dp.moments(model, dp.Barrier(3), u, 2).cv,
    ]
    for result in results:
        assert np.shape(result) == np.shape(u)
        assert isinstance(result, np.ndarray) == (np.ndim(u) > 0)


def test_tiny_ruin_probabilities_without_a_closed_form():
    # The same law in a family that is not recognised, and claims of two unrelated sizes.
    u = np.array([5, 100])
    found = dp.ruin_probability(poisson(stats.gengamma(2, 1, scale=0.5)), u)
    assert found[1] < 1e-12
    assert found == pytest.approx(dp.ruin_probability(poisson(ERLANG), u), rel=1e-6, abs=0)
    sizes = np.array([1, np.sqrt(2)])
    model = poisson(dp.Empirical(sizes))
    root = optimize.brentq(lambda r: 2 * np.expm1(r * sizes).mean() - model.premium * r, 0.1, 2)
    factor = (model.premium - 2 * sizes.mean()) / (
        2 * (sizes * np.exp(root * sizes)).mean() - model.premium
    )
    found = dp.ruin_probability(model, 90, tol=1e-4)  # Atoms off the grid converge slowly.
    assert found == pytest.approx(factor * np.exp(-90 * root), rel=1e-4, abs=0)


def test_a_threshold_on_an_atom_survives_that_claim():
    # Its rate is above the premium, so from the threshold down it is a barrier.
    model = poisson(dp.Empirical([1, 2]))
    for level in (2, 2 + 1e-5, 2 - 1e-5):
        barrier = dp.evaluate(model, dp.Barrier(level), 0.5)
        assert dp.evaluate(model, dp.Threshold(level, 9), 0.5) == pytest.approx(barrier, rel=5e-6)


@pytest.mark.parametrize("method", ["auto", "grid"])
def test_extreme_levels(method):
    model = poisson(sigma=1)
    assert dp.evaluate(model, dp.Barrier(1e-12), 1, method=method) == pytest.approx(1)
    near, far = dp.ruin_probability(poisson(ERLANG), [5, 1e9], method=method)
    assert (near, far) == (pytest.approx(dp.ruin_probability(poisson(ERLANG), 5), rel=1e-6), 0)
    with pytest.raises(OverflowError, match="smaller u"):
        dp.scale_function(model, 1e7, method=method)


def test_a_rare_large_claim_is_seen_from_far_below():
    model = dp.CompoundBinomial({1: 0.9, -1: 0.0999, -900: 0.0001}, discount_factor=0.999)
    levels = 40_000
    moves = sparse.diags(list(model.steps.values()), list(model.steps), (levels, levels))
    ruin = sum(chance * (np.arange(levels) + change < 0) for change, chance in model.steps.items())
    truth = sparse.linalg.spsolve((sparse.identity(levels) / 0.999 - moves).tocsc(), ruin)
    assert dp.gerber_shiu(model, [3, 1000], 1) == pytest.approx(truth[[3, 1000]], abs=1e-9)
    assert dp.gerber_shiu(model, 3, 1) == pytest.approx(truth[3], abs=1e-9)


@pytest.mark.parametrize("far", [40, 400])
def test_a_threshold_under_a_distant_hump_of_claims(far):
    model = poisson(dp.MixedErlang([(1 - 0.1 / far, 1, 1), (0.1 / far, 40, 40 / far)]), loading=1)
    grid, exact = (dp.evaluate(model, dp.Threshold(4, 0.5), 2, method=m) for m in ("grid", "exact"))
    assert grid == pytest.approx(exact, rel=1e-6)
