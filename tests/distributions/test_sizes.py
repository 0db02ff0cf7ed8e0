import pickle

import numpy as np
import pytest
from cases import poisson
from scipy import stats

import dpopt as dp

TWO_STAGES = dp.MixedErlang([(2, 1, 1.5), (-1, 1, 3)])
new_interface = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer SciPy")


def premium_of(claims):
    return poisson(claims, loading=0, claim_rate=1).premium


@pytest.mark.parametrize(
    "law",
    [
        stats.pareto(1.5), stats.lomax(1.05), stats.lognorm(3), stats.lognorm(1e-4, scale=1e6),
        stats.gamma(0.05), stats.weibull_min(0.3), stats.beta(0.2, 0.2), stats.fisk(1.5),
        stats.uniform(1e3, 1e-3), stats.poisson(400), stats.zipf(2.5), stats.geom(1e-3),
    ],
    ids=lambda law: law.dist.name,
)  # fmt: skip
def test_means_of_awkward_laws(law):
    assert premium_of(law) == pytest.approx(law.mean(), rel=1e-8)


@pytest.mark.parametrize(
    "law",
    [stats.pareto(1), stats.halfcauchy(), stats.invweibull(0.9), stats.fisk(1), stats.zipf(2)],
)
def test_an_infinite_mean_is_noticed(law):
    with pytest.raises(ValueError, match="finite mean"):
        premium_of(law)


@pytest.mark.parametrize(
    ("claims", "penalty"),
    [
        (stats.pareto(1.5), np.square),
        (stats.expon(), np.exp),
        (stats.lognorm(1), lambda x: np.exp(x / 100)),
        (stats.zipf(2.5), np.square),
    ],
)
def test_an_infinite_expected_penalty_is_refused(claims, penalty):
    with pytest.raises(ValueError, match="expected penalty at ruin is infinite"):
        dp.solve(poisson(claims), penalty=penalty)


def test_the_penalty_uses_the_true_tail_beyond_the_grid():
    # Under the barrier 0 the first claim ruins, and the deficit is that claim.
    model = poisson(stats.lomax(1.2), premium=3)
    found = dp.gerber_shiu(model, 0, lambda x: x, dp.Barrier(0))
    assert found == pytest.approx(2 / 2.05 * 5, rel=1e-6)


def assert_same_optimum(first, second):
    u = np.linspace(0, 10, 21)
    a, b = (dp.solve(poisson(claims), penalty=lambda x: x) for claims in (first, second))
    assert np.abs(a.value(u) - b.value(u)).max() <= a.error + b.error


def test_one_law_in_several_forms():
    assert_same_optimum(TWO_STAGES, dp.PhaseType.generalized_erlang([1.5, 3]))
    assert_same_optimum(stats.gamma(3, scale=0.5), stats.gengamma(3, 1, scale=0.5))
    assert_same_optimum(
        dp.Empirical([1, 1, 2.5]), stats.rv_discrete(values=([1, 2.5], [2 / 3, 1 / 3]))
    )
    assert_same_optimum(dp.Empirical([0, 1, 2], [1, 2, 1]), stats.binom(2, 0.5))


@new_interface
def test_scipys_newer_interface():
    assert_same_optimum(stats.make_distribution(stats.gamma)(a=2.0), stats.gamma(2))
    assert_same_optimum(stats.Binomial(n=3, p=0.4), stats.binom(3, 0.4))
    model = poisson(stats.Uniform(a=0, b=2))
    run = dp.simulate(model, dp.Barrier(3), 1, seed=1)
    assert (
        abs(run.mean - dp.evaluate(poisson(stats.uniform(0, 2)), dp.Barrier(3), 1))
        < 4 * run.standard_error
    )


@pytest.mark.parametrize(
    ("law", "members"),
    [
        (TWO_STAGES, {"components"}),
        (dp.PhaseType([1], [[-2]]), {"initial", "generator", "generalized_erlang"}),
        (dp.Empirical([1, 2, 7]), {"sample", "weights", "dropped", "zeroed", "column"}),
    ],
)
def test_a_law_shows_only_its_public_members(law, members):
    premium = premium_of(law)
    assert {name for name in dir(law) if name[0] != "_"} == members | {"mean", "sf"}
    copy = pickle.loads(pickle.dumps(law))
    assert (repr(copy), premium_of(copy)) == (repr(law), premium)
    with pytest.raises(AttributeError):
        law.mean = 1


def test_survival_functions():
    x = np.array([-1, 0, 0.3, 2, 40])
    expected = (2 * np.exp(-1.5 * x) - np.exp(-3 * x)) * (x >= 0) + (x < 0)
    for law in (TWO_STAGES, dp.PhaseType.generalized_erlang([1.5, 3])):
        assert law.sf(x) == pytest.approx(expected, rel=1e-11, abs=0)
    assert dp.MixedErlang([(1, 900, 900)]).sf(1.02) == pytest.approx(stats.gamma(900).sf(918))
    assert dp.Empirical([1, 2, 2, 5]).sf([0, 2, 5]).tolist() == [1, 0.25, 0]


@pytest.mark.parametrize(
    "claims",
    [
        TWO_STAGES,
        dp.PhaseType([0.4, 0.6], [[-2, 1], [0.5, -3]]),
        dp.Empirical([1, 2, 7], [5, 3, 1]),
    ],
)
def test_simulated_claims_have_their_law(claims):
    deficits = dp.simulate(poisson(claims), dp.Barrier(0), 0, paths=100_000, seed=0).deficits
    x = np.array([0.2, 0.5, 1, 2, 4])
    assert (deficits[:, None] > x).mean(axis=0) == pytest.approx(
        claims.sf(x), abs=4 * 0.5 / 100_000**0.5
    )


def test_generalized_erlang_waits_written_with_negative_weights():
    values = [
        dp.evaluate(
            dp.SparreAndersen(premium=1.3, waits=w, claims=TWO_STAGES, discount_rate=0.05),
            dp.Barrier(3),
            1,
        )
        for w in (TWO_STAGES, dp.PhaseType.generalized_erlang([3, 1.5]))
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-10)
