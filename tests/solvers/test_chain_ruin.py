"""Ruin of chains whose far steps differ from their near ones, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

import dpopt as dp

GOOD, BAD, FAIR = {1: 0.75, -1: 0.25}, {1: 0.4, -1: 0.6}, {1: 0.5, -1: 0.5}


def chain(steps):
    return dp.SkipFreeChain(steps, discount_factor=0.95)


def simple(up):
    """The chain that goes up with probability ``up(u)``, and else down."""
    return chain(lambda u: {1: up(u), -1: 1 - up(u)})


def ruin_by_dense_equations(steps, size, paid=lambda _: 0):
    """The chance of ruin before level `size`; a trace of killing makes traps safe."""
    matrix, ruin = np.zeros((size, size)), np.zeros(size)
    for u in range(size):
        kept = u - paid(u)
        for change, chance in steps(kept).items():
            if kept + change < 0:
                ruin[u] += chance
            elif kept + change < size:
                matrix[u, kept + change] += chance
    return np.linalg.solve((1 + 1e-14) * np.eye(size) - matrix, ruin)


def test_steps_that_alternate():
    model = simple(lambda u: 0.3 if u % 2 else 0.9)
    # The odds of falling multiply to 1/9, 7/27, 7/243, ..., which sum to 1/2.
    assert dp.ruin_probability(model, 0) == pytest.approx(1 / 3, rel=1e-12)


@pytest.mark.parametrize("period", [3, 60])
@pytest.mark.parametrize("growth", [0.5, 0.99, 1.0, 1.01])
def test_periodic_steps(period, growth):
    odds = np.exp(np.random.default_rng(period).normal(0, 0.2, period))
    odds *= (growth / odds.prod()) ** (1 / period)
    ups = (1 / (1 + odds)).tolist()
    total = np.cumprod(odds).sum() / (1 - growth) if growth < 1 else math.inf
    found = dp.ruin_probability(simple(lambda u: ups[u % period]), [0, 3 * period])
    expected = np.array([1, growth**3]) / (1 + 1 / total) if growth < 1 else 1
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("level", [300, 10_000, 10**6, 123_456_789_012])
@pytest.mark.parametrize("far", [BAD, FAIR, {1: 0.99, -5000: 0.01}])
def test_ruin_is_certain_if_the_steps_turn_bad_far_out(level, far):
    model = chain(lambda u: GOOD if u < level else far)
    assert dp.ruin_probability(model, [0, 50]) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("level", [300, 10_000, 10**6])
def test_steps_that_turn_good_far_out(level):
    u = np.array([0, 99])
    found = dp.ruin_probability(chain(lambda u: FAIR if u < level else GOOD), u)
    assert found == pytest.approx(1 - (u + 1) / (level + 1.5), rel=1e-8)


def test_a_bad_stretch_counts_only_if_it_outweighs_the_good_one_before():
    def with_stretch(end):
        return simple(lambda u: 0.25 if 10**5 <= u < end else 0.75)

    assert dp.ruin_probability(with_stretch(190_000), 1) == pytest.approx(1 / 9)
    assert dp.ruin_probability(with_stretch(210_000), 1) == 1


@pytest.mark.parametrize("power", [1, 1.2, 6])
def test_a_drift_that_fades(power):
    # The odds of falling are (u + 1) / (u + 1 + power), and their products sum in closed form.
    model = simple(lambda u: (u + 1 + power) / (2 * u + 2 + power))
    u = np.array([0, 10, 500])
    expected = special.poch(u + 1 + power, 1 - power) * special.gamma(power) if power > 1 else 1
    assert dp.ruin_probability(model, u) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("power", "expected"), [(2, [1 / 2, 1 / 102]), (1, [1, 1])])
def test_ruin_at_one_blow_from_any_level(power, expected):
    model = chain(lambda u: {1: 1 - (u + 2.0) ** -power, -u - 1: (u + 2.0) ** -power})
    assert dp.ruin_probability(model, [0, 100]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("level", [40, 9_999, 10**6])
def test_levels_that_cannot_be_passed_or_left(level):
    def with_one(law, others):
        return chain(lambda u: law if u == level else others)

    assert dp.ruin_probability(with_one({0: 0.5, -1: 0.5}, GOOD), 3) == pytest.approx(1)
    for law in ({0: 1.0}, {1: 1.0}):
        survival = 1 - dp.ruin_probability(with_one(law, FAIR), 3)
        assert survival == pytest.approx(4 / (level + 1), rel=1e-4)


def test_tiny_probabilities_keep_their_digits():
    u = np.array([0, 100, 600])
    found = dp.ruin_probability(chain(lambda _: GOOD), u)
    assert found == pytest.approx(3.0 ** -(u + 1.0), rel=1e-10, abs=0)
    assert dp.ruin_probability(chain(lambda _: GOOD), 10**12) == 0
    trap = chain(lambda u: GOOD if u < 400 else {0: 1.0})
    found = dp.ruin_probability(trap, 300, dp.Threshold(450, 2))
    assert found == pytest.approx(3.0**-301, rel=1e-10, abs=0)


def test_random_chains_with_traps_under_strategies():
    strategies = [
        (None, lambda _: 0),
        (dp.Barrier(17), lambda u: max(u - 17, 0)),
        (dp.Threshold(9, 1), lambda u: min(max(u - 9, 0), 1)),
        (dp.Threshold(21, 3), lambda u: min(max(u - 21, 0), 3)),
    ]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        laws = [
            dict(zip((1, 0, -1, -int(k)), rng.dirichlet([9, 1, 1, 1]).tolist(), strict=True))
            for k in rng.integers(2, 12, 40)
        ]
        for law in ({0: 1.0}, {-2: 1.0}, {1: 1.0}):
            laws[rng.integers(3, 40)] = law

        def steps(u, laws=laws):
            return laws[u] if u < 40 else GOOD

        model = chain(steps)
        for strategy, paid in strategies:
            truth = ruin_by_dense_equations(steps, 120, paid)[:50]
            found = dp.ruin_probability(model, np.arange(50), strategy)
            assert found == pytest.approx(truth, abs=1e-7)


def test_required_surplus_with_steps_that_alternate():
    # From level 2k the probability is (7/27)^k / 3, and from 2k + 1 it is 7/9 of that.
    assert dp.required_surplus(simple(lambda u: 0.3 if u % 2 else 0.9), 0.005) == 7


def test_required_surplus_above_a_stretch_where_ruin_is_certain():
    # From k levels above the last bad one, 3^-k of the paths fall to it, and 4/5 of those fail.
    model = chain(lambda u: BAD if u < 10_000 else GOOD)
    assert dp.required_surplus(model, 0.01) == 10_003
    with pytest.raises(ValueError, match="ruin is certain"):
        dp.required_surplus(chain(lambda u: GOOD if u < 10_000 else BAD), 0.01)


def test_a_surplus_far_above_the_marched_levels():
    assert dp.ruin_probability(chain(lambda _: GOOD), 10**9, dp.Threshold(5, 1)) == 1
    up, u = 0.5 + 2.0**-20, np.array([10**5, 10**7])
    found = dp.ruin_probability(simple(lambda _: up), u)
    assert found == pytest.approx(((1 - up) / up) ** (u + 1), rel=1e-6, abs=0)


def test_steps_that_end_warn_only_if_it_matters():
    assert dp.ruin_probability(chain(([BAD] * 500).__getitem__), 0) == pytest.approx(1)
    with pytest.warns(dp.AccuracyWarning, match=r"steps\(500\) fails"):
        assert dp.ruin_probability(chain(([GOOD] * 500).__getitem__), 0) == pytest.approx(1 / 3)
    with pytest.raises(IndexError):
        dp.ruin_probability(chain(([GOOD] * 500).__getitem__), 500)


def test_steps_that_keep_turning_warn():
    with pytest.warns(dp.AccuracyWarning, match="keep turning"):
        dp.ruin_probability(simple(lambda u: 0.7 if u % 30_011 < 20_000 else 0.35), 0)


def test_what_cannot_be_decided_warns(monkeypatch):
    monkeypatch.setattr("dpopt._refinement.chain_ruin._MOST_CHANGES", 1)
    # Falls beyond the survey's longest, and a drift so slight that the far levels count.
    model = chain(lambda u: FAIR if u < 10**5 else {1: 0.9999, -5000: 0.0001})
    with pytest.warns(dp.AccuracyWarning, match="can only be sampled"):
        dp.ruin_probability(model, 1000)


@pytest.mark.parametrize(("low", "high"), [(30000, 60003), (20000, 40010)])
def test_a_far_stretch_that_just_undoes_the_climb_to_it(low, high):
    k = np.arange(high + 1000)
    odds = np.exp(np.log(1.5) * np.cumsum(np.where((low <= k) & (k < high), 1, -1)))
    model = simple(lambda u: 0.4 if low <= u < high else 0.6)
    assert dp.ruin_probability(model, 5) == pytest.approx(odds[5:].sum() / (1 + odds.sum()))


def test_such_a_stretch_that_is_too_far_to_march_through_warns(monkeypatch):
    monkeypatch.setattr("dpopt._refinement.chain_ruin.MOST_LEVELS", 2**14)
    with pytest.warns(dp.AccuracyWarning, match="can only be sampled"):
        dp.ruin_probability(simple(lambda u: 0.4 if 30000 <= u < 60003 else 0.6), 5)
