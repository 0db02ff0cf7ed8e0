import math

import numpy as np
import pytest
from cases import poisson
from scipy import stats

import dpopt as dp


def mean_of(claims):
    return poisson(claims, loading=0, claim_rate=1).premium


def results(law, step):
    return dp.RandomWalk.from_results(law, step=step, discount_factor=0.9).steps


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.binom(6, 0.4, loc=0.1), 2.5),
        (stats.binom(6, 0.4, 0.7), 3.1),
        (stats.poisson(mu=3, loc=math.pi), 3 + math.pi),
        (stats.yulesimon(1.5, loc=-0.9), 2.1),
        (stats.poisson(1e7, loc=0.3), 1e7 + 0.3),
        (stats.geom(1e-6, loc=0.1), 1e6 + 0.1),
        (stats.randint(0, 10**9), (1e9 - 1) / 2),
        (stats.rv_discrete(values=([0.1, 0.7], [0.5, 0.5]))(loc=0.2), 0.6),
    ],
)
def test_means_of_shifted_and_wide_laws(law, mean):
    assert mean_of(law) == pytest.approx(mean, rel=1e-10)


def test_every_atom_of_a_shifted_law_counts():
    # Under the barrier 0 the first claim ruins. E[(K + 0.1)²] = 1.44 + 2.5².
    model = poisson(stats.binom(6, 0.4, loc=0.1), claim_rate=1, discount_rate=0.25)
    assert dp.gerber_shiu(model, 0, np.square, dp.Barrier(0)) == pytest.approx(7.69 / 1.25)


def test_a_wide_geometric_law_is_nearly_exponential():
    model = poisson(stats.geom(1e-7), loading=0.25)
    assert dp.ruin_probability(model, 2e7) == pytest.approx(0.8 * math.exp(-0.4), rel=2e-6)


def test_shifted_results_are_split_between_their_neighbours():
    expected = {-1: 0.225, 0: 0.475, 1: 0.275, 2: 0.025}
    assert results(stats.binom(2, 0.5, loc=-0.9), 1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("law", "mean"),
    [(stats.skellam(15, 8, loc=0.1), 7.1), (stats.yulesimon(2.5, loc=-2.3), 2.5 / 1.5 - 2.3)],
)
def test_unbounded_results_keep_their_mean(law, mean):
    steps = results(law, 0.5)
    assert sum(0.5 * change * mass for change, mass in steps.items()) == pytest.approx(mean, 1e-10)


class Leaking(stats.rv_discrete):
    def _pmf(self, k):
        return 0.9 * 0.5 ** (k + 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mean_of(Leaking(b=60)()), "claims gives sum to 0.9, not 1"),
        (lambda: mean_of(Leaking()()), "claims gives sum to 0.9, not 1"),
        (lambda: results(Leaking(b=60)(), 1), "results gives sum to 0.9, not 1"),
        (lambda: results(stats.yulesimon(1), 1), "results must have a finite mean"),
        (lambda: results(stats.randint(0, 10**8), 1), "limit of 2,000,000 levels"),
        (lambda: results([1e300, -1], 1e-300), "step is too fine"),
        (
            lambda: dp.CompoundBinomial.from_claims(stats.poisson(1, 0.1), discount_factor=0.9),
            "claims must be a discrete distribution on 0, 1, 2",
        ),
    ],
)
def test_what_cannot_be_read_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("index", [0.9, 1.2])
def test_a_power_tail_that_ends_is_not_continued(index):
    mean = index / (index - 1) * (1 - 1e15 ** (1 - index)) / (1 - 1e15**-index)
    assert mean_of(stats.truncpareto(index, 1e15)) == pytest.approx(mean, rel=1e-6)
