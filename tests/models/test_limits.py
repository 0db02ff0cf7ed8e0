import numpy as np
import pytest
from cases import EXAMPLE_3, poisson
from scipy import special, stats

import dpopt as dp
from dpopt import _checks as checks


def binomial(steps, v=0.9):
    return dp.CompoundBinomial(steps, discount_factor=v)


def erlang(shape):
    return dp.MixedErlang([(1, shape, shape)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dp.moments(EXAMPLE_3, dp.Barrier(2), 1, order=101), "order .* limit of 100 "),
        (lambda: dp.moments(poisson(), dp.Barrier(2), 1, order=10**9), "order .* limit of 100 "),
        (lambda: erlang(10**5), "shape in components .* limit of 10,000 "),
        (lambda: dp.PhaseType(np.eye(501)[0], -np.eye(501)), "generator .* limit of 500 "),
        (lambda: dp.PhaseType.generalized_erlang(np.ones(501)), "rates .* limit of 500 "),
        (
            lambda: dp.SparreAndersen(
                premium=2, waits=erlang(501), claims=erlang(1), discount_rate=1
            ),
            "waits .* limit of 500 ",
        ),
        (
            lambda: dp.evaluate(poisson(erlang(1001)), dp.Barrier(1), 0, method="exact"),
            "no closed form",
        ),
        (lambda: dp.ladder_weights(EXAMPLE_3, 10**9), "count .* limit of 10,000,000 "),
        (lambda: dp.Brownian(drift=-1e300, sigma=1, discount_rate=1), r"drift .* 1.00e\+150"),
        (lambda: poisson(stats.expon(scale=1e200), premium=1), r"claim or gain .* 1.00e\+150"),
        (lambda: binomial({1: 0.5, -1: 0.5}, v=1e-320), "discount_factor is so near 0"),
        (lambda: binomial({1: 0.5, -(10**400): 0.5}), "changes in steps .* limit of 1.8e308"),
        (lambda: dp.Barrier(10**400), "level .* limit of 1.8e308"),
        (lambda: dp.ruin_probability(EXAMPLE_3, [1, 10**400]), "u .* limit of 1.8e308"),
    ],
)
def test_input_past_a_limit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_largest_erlang_shape():
    x = np.array([0.05, 0.5, 0.98, 1, 1.02, 1.3, 9])
    assert erlang(10_000).sf(x) == pytest.approx(special.gammaincc(1e4, 1e4 * x), rel=1e-9, abs=0)


def test_huge_steps_that_round_alike_keep_their_mass():
    # Either fall ruins, so all is paid at once: V(0) = 0.9 * 0.5 * (1 + V(0)).
    model = binomial({1: 0.5, -(10**19): 0.25, -(10**19) - 1: 0.25})
    assert dp.solve(model).value(0) == pytest.approx(0.45 / 0.55)


def test_weights_whose_sum_overflows():
    assert dp.Empirical([1, 2], [1e308, 1e308]).mean() == 1.5


def test_whole_amounts_do_not_wrap_round():
    small, huge = (checks.whole_amounts(np.array([2.0000001, top])) for top in (2.0**62, 1e19))
    assert small.dtype == np.int64 and small.tolist() == [2, 2**62]
    assert huge.tolist() == [2, 1e19]
