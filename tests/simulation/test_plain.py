"""The fast path for plain claims, against the general one and against closed forms."""

import numpy as np
import pytest
from scipy import stats

import dpopt as dp
from dpopt._distributions.law import sizes_of
from dpopt._simulation import plain

CASES = [
    (dp.Barrier(5), 0.05, {"penalty": 2}),
    (dp.Threshold(3, 1.2), 0.05, {"injection_cost": 1.5, "injection_fixed_cost": 0.2}),
    (dp.Threshold(0, 12), 4.0, {}),
    (dp.Barrier(0), 4.0, {"injection_cost": 2, "injections": "optional"}),
]


@pytest.mark.parametrize(("strategy", "discount", "terms"), CASES)
def test_both_paths_meet_the_closed_form(strategy, discount, terms, monkeypatch):
    model = dp.CramerLundberg(
        premium=12, claim_rate=10, claims=stats.expon(), discount_rate=discount
    )
    known, stints, advance = dp.evaluate(model, strategy, 7, **terms), [], plain.advance
    monkeypatch.setattr(plain, "advance", lambda *given: stints.append(advance(*given)))
    fast = dp.simulate(model, strategy, 7, paths=3000, seed=1, **terms)
    assert stints
    monkeypatch.setattr(plain, "plain_of", lambda *_: None)
    general = dp.simulate(model, strategy, 7, paths=3000, seed=2, **terms)
    for run in (fast, general):
        assert run.mean == pytest.approx(known, abs=4 * run.standard_error)
    for name in ("values", "ruin_times", "deficits"):
        assert (
            stats.ks_2samp(*(getattr(run, name).round(8) for run in (fast, general))).pvalue > 1e-3
        )


def test_waits_are_exponential():
    waits = -plain.draw_waits(np.random.default_rng(1), 100_001)
    assert waits.size == 100_001 and stats.kstest(waits, "expon").pvalue > 1e-3


def test_a_sample_is_drawn_by_its_weights():
    rng = np.random.default_rng(1)
    for size in (1, 2, 5, 40):
        weights = rng.random(size) ** 3 + 0.002
        draws = sizes_of(dp.Empirical(np.arange(size), weights)).draw(rng, 200_000)
        counts = np.bincount(draws.astype(int), minlength=size)
        expected = 200_000 * weights / weights.sum()
        assert (np.abs(counts - expected) <= 4.5 * np.sqrt(expected)).all()
