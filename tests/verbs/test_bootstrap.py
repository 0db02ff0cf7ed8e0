import pickle

import joblib
import numpy as np
import pytest
from scipy import stats

import dpopt as dp
from dpopt._models.samples import redrawn

AMOUNTS = np.random.default_rng(1).exponential(size=60)
OTHER = np.arange(60) % 3


def barrier_values(rise, v=0.95, size=12):
    """By barrier, the value from 2 of a walk that goes up or down by 1."""
    found = []
    for b in range(size):
        moves = rise * np.eye(b + 1, k=1) + (1 - rise) * np.eye(b + 1, k=-1)
        moves[b, b] += rise
        values = np.linalg.solve(np.eye(b + 1) - v * moves, v * rise * (np.arange(b + 1) == b))
        found.append(values[min(2, b)] + max(2 - b, 0))
    return np.array(found)


def test_a_sample_of_two_values_against_its_binomial_law():
    """A resample is then known by its number of rises, and so is all that follows from it."""
    model = dp.RandomWalk.from_results([1] * 30 + [-1] * 10, step=1, discount_factor=0.95)
    found = dp.bootstrap(model, 2, resamples=400, confidence=0.8, seed=1)
    tables = np.array([barrier_values(k / 40) for k in range(41)])
    fitted, best = tables[30].argmax(), tables.max(axis=1)
    rises = np.abs(best - found.values[:, None]).argmin(axis=1)
    assert (found.barrier, found.value) == (fitted, pytest.approx(best[30]))
    assert found.values == pytest.approx(best[rises])
    assert found.barriers.tolist() == tables.argmax(axis=1)[rises].tolist()
    assert found.losses == pytest.approx((best - tables[:, fitted])[rises], abs=1e-9)
    law = stats.binom(40, 0.75)
    assert rises.mean() == pytest.approx(law.mean(), abs=4 * law.std() / 20)
    assert rises.std() == pytest.approx(law.std(), rel=0.15)
    for end, k in zip(found.value_interval, law.ppf([0.1, 0.9]).astype(int), strict=True):
        assert best[k - 1] - 1e-9 <= end <= best[k + 1] + 1e-9


def flowing(claims, **premium):
    premium = premium or {"loading": 0.3}
    return dp.CramerLundberg(claim_rate=10, claims=claims, discount_rate=0.1, **premium)


def yearly(claims):
    return dp.CollectiveRisk(loading=0.3, counts=40, claims=claims, discount_factor=0.9)


def menu(claims):
    net = yearly(claims).reinsured(dp.ExcessOfLoss(2, loading=0.4))
    return dp.Choice({"none": yearly(claims), "cover": net.reinsured(dp.StopLoss(50, loading=1))})


MODELS = {
    "loading": flowing,
    "premium": lambda claims: flowing(claims, premium=14),
    "treaty": lambda claims: flowing(claims).reinsured(dp.ExcessOfLoss(2, loading=0.4)),
    "net claims": lambda claims: flowing(dp.QuotaShare(0.5, loading=0).net(claims)),
    "grid": lambda claims: flowing(claims).discretize(0.1),
    "menu": menu,
    "result": lambda claims: dp.RandomWalk.from_results(yearly(claims).result, discount_factor=0.8),
    "dual": lambda gains: dp.Dual(expenses=1, gain_rate=2, gains=gains, discount_rate=0.1),
    "regimes": lambda claims: dp.RegimeSwitching(
        regimes=[flowing(claims), flowing(claims, premium=11)], generator=[[-1, 1], [1, -1]]
    ),
    "family": lambda claims: dp.Choice(
        lambda kept: yearly(claims).reinsured(dp.QuotaShare(kept, loading=0.4)), between=(0.5, 1)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_resampled_model_is_the_one_that_its_user_would_build(name):
    strategy = dp.Barrier(3)
    if name in ("menu", "family"):
        strategy = dp.Plan(strategy, choices="cover" if name == "menu" else 0.7)
    given, again = (MODELS[name](dp.Empirical(x)) for x in (AMOUNTS, np.repeat(AMOUNTS, OTHER)))
    values = [
        dp.evaluate(each, strategy, 2, tol=1e-4)
        for each in (redrawn(given, lambda *_: OTHER), again, given)
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-6) != values[2]


def test_a_seed_gives_the_same_resamples_in_any_process():
    model = pickle.loads(pickle.dumps(menu(dp.Empirical(AMOUNTS))))
    first = dp.bootstrap(model, resamples=4, penalty=3)
    with joblib.parallel_config(backend="multiprocessing"):
        second = dp.bootstrap(model, resamples=4, penalty=3, seed=first.seed, n_jobs=2)
    assert first.to_dict() == second.to_dict() and len(set(first.values)) == 4
    assert first.u == first.barrier and f"seed {first.seed}" in str(first)


def test_failed_resamples_are_counted():
    def kept(claims):
        if 0 < claims.mean() < 1:
            raise ValueError("too cheap")

    class Picky(dp.CramerLundberg):
        def __post_init__(self):
            kept(self.claims)
            super().__post_init__()

    model = Picky(premium=2, claim_rate=1, claims=dp.Empirical([0.5, 1.6]), discount_rate=0.1)
    with pytest.warns(dp.AccuracyWarning, match="resamples failed.*too cheap"):
        found = dp.bootstrap(model, resamples=12, seed=1)
    assert np.flatnonzero(np.isnan(found.values)).tolist() == list(found.failures) != []
    assert np.isfinite(found.value_interval).all() and "failed" in str(found)


def test_only_samples_are_resampled_and_noted():
    for claims in (stats.expon(), dp.Empirical([1, 2], weights=[0.7, 0.3])):
        assert dp.solve(flowing(claims)).note is None
        with pytest.raises(ValueError, match="model has no sample"):
            dp.bootstrap(flowing(claims))
    assert "sample of 10 " in str(dp.compare(flowing(dp.Empirical([1, 2], weights=[7, 3]))))
    results = np.random.default_rng(1).normal(20, 100, 20)
    best = dp.solve(dp.RandomWalk.from_results(results, step=1, discount_factor=0.95))
    assert len(best.bands) > 5 and "numerical only" in str(best) and "noise" in str(best)
