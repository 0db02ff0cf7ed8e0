"""Treaties, against sums and integrals of the gross claims."""

import math

import numpy as np
import pytest
from cases import ERLANG, brownian, unit_rate
from scipy import integrate, stats

import dpopt as dp

LAWS = [stats.expon(), stats.lognorm(1), stats.lomax(1.5), stats.uniform(0.5, 2)]


def kept(y):
    """Under the two treaties of `stacked`."""
    return 0.5 * (y - np.clip(y - 1, 0, 2))


def stacked(model):
    layer = dp.ExcessOfLoss(1, limit=2, loading=0.4)
    return model.reinsured(layer).reinsured(dp.QuotaShare(0.5, premium=0.3))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("limit", [0.5, 40, math.inf])
def test_the_ceded_mean(law, limit):
    treaty = dp.ExcessOfLoss(1.2, limit=limit, loading=0)
    truth = integrate.quad(law.sf, 1.2, min(1.2 + limit, law.support()[1]), epsabs=1e-12)[0]
    assert treaty.ceded(law) == pytest.approx(truth, rel=1e-8)
    assert treaty.net(law).mean() == pytest.approx(law.mean() - truth, rel=1e-8)


def test_treaties_stack_on_a_sample():
    sample = np.random.default_rng(1).lognormal(size=40)
    premium = 2.4 - 1.4 * np.clip(sample - 1, 0, 2).mean() - 0.3
    net, by_hand = (
        stacked(unit_rate(2.4, dp.Empirical(sample))),
        unit_rate(premium, dp.Empirical(kept(sample))),
    )
    assert net.premium == pytest.approx(premium)
    assert dp.solve(net).value(2) == pytest.approx(dp.solve(by_hand).value(2), rel=2e-6)


def test_treaties_stack_on_a_density():
    """From a barrier at 0, the first claim ruins, and the penalty sees its whole law."""
    net = stacked(unit_rate(2))
    found = dp.evaluate(net, dp.Barrier(0), 0, penalty=lambda deficit: deficit**2)
    square = integrate.quad(lambda y: kept(y) ** 2 * np.exp(-y), 0, 60, points=[1, 3])[0]
    premium = 2 - 1.4 * (math.exp(-1) - math.exp(-3)) - 0.3
    assert found == pytest.approx((premium - square) / 1.05, rel=1e-6)


@pytest.mark.parametrize(("loading", "at_zero"), [(0.2, 0.3 / 0.05), (0.9, 0)])
def test_no_risk_is_left(loading, at_zero):
    """What is left is an annuity, or a loss from which the owners walk away."""
    best = dp.solve(unit_rate(1.5).reinsured(dp.QuotaShare(0, loading=loading)))
    assert best.value([0, 3]) == pytest.approx([at_zero, at_zero + 3], abs=1e-8)


def test_a_negative_premium_sinks_to_ruin():
    net = unit_rate(1.5).reinsured(dp.ExcessOfLoss(0, premium=2))
    assert dp.gerber_shiu(net, 3, 1.0) == pytest.approx(math.exp(-0.05 * 3 / 0.5), rel=1e-6)


def test_a_renewal_model_pays_for_its_rate_of_claims():
    waits = dp.MixedErlang([(1, 2, 4)])
    model = dp.SparreAndersen(premium=3, waits=waits, claims=ERLANG, discount_rate=0.05)
    assert model.reinsured(dp.QuotaShare(0.6, loading=0.5)).premium == pytest.approx(3 - 1.5 * 0.8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dp.ExcessOfLoss(1), "either loading"),
        (lambda: dp.ExcessOfLoss(1, loading=0.1, premium=1), "not both"),
        (lambda: dp.ExcessOfLoss(-1, loading=0.1), "retention"),
        (lambda: dp.QuotaShare(60, loading=0.1), "for 60% write 0.6"),
        (lambda: unit_rate(2).reinsured(0.5), "treaty must be"),
        (lambda: brownian(1, 1).reinsured(dp.QuotaShare(0.5, loading=0)), "claims"),
        (
            lambda: unit_rate(2, stats.lomax(0.9)).reinsured(dp.ExcessOfLoss(1, loading=0)),
            "give the treaty a limit",
        ),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
