import numba
import numpy as np
import pytest
from cases import DISCRETE, EXAMPLE_2, MODELS, poisson

import dpopt as dp


def problems(name):
    slow = 1 if name in DISCRETE else 0.3
    return [
        (dp.Barrier(4), {"penalty": lambda x: 1 + x}),
        (dp.Bands([(0, 1), (3, 6)]), {}),
        (dp.Threshold(3, slow), {"penalty": 2}),
        (dp.Threshold(3, 4), {}),
        (dp.Impulse(7, 2), {"fixed_cost": 0.3}),
        (dp.Barrier(5), {"injection_cost": 1.4}),
    ]


@pytest.mark.parametrize("k", range(6))
@pytest.mark.parametrize("name", MODELS)
def test_simulation_agrees_with_evaluate(name, k):
    model, (strategy, costs) = MODELS[name], problems(name)[k]
    paths = 20_000 if k in (0, 1, 4) else 1500
    run = dp.simulate(model, strategy, 5, paths=paths, seed=k, **costs)
    assert abs(run.mean - dp.evaluate(model, strategy, 5, **costs)) < 4 * run.standard_error
    if k in (0, 1, 4):
        squares = run.dividends**2
        second = dp.moments(model, strategy, 5, order=2).raw[1]
        assert abs(squares.mean() - second) < 4 * squares.std() / paths**0.5


@pytest.mark.parametrize("name", ["renewal", "regimes"])
def test_strategies_by_phase(name):
    best = dp.solve(MODELS[name])
    for phase in (0, 1):
        run = dp.simulate(MODELS[name], best.strategy, 2, paths=20_000, seed=1, phase=phase)
        assert abs(run.mean - best.phases[phase].value(2)) < 4 * run.standard_error


def test_the_bias_of_diffusion_is_within_a_thousandth():
    run = dp.simulate(MODELS["brownian"], dp.Barrier(5), 5, paths=1_000_000, seed=1)
    value = dp.evaluate(MODELS["brownian"], dp.Barrier(5), 5)
    assert abs(run.mean - value) < 3 * run.standard_error + 1e-3 * value
    assert "bias" in str(run)


def test_ruin_times_and_deficits():
    run = dp.simulate(poisson(), dp.Barrier(0), 0, paths=50_000, seed=2)
    assert run.ruin_times.mean() == pytest.approx(0.5, rel=0.02)
    assert run.deficits.mean() == pytest.approx(1, rel=0.02)
    assert run.dividends == pytest.approx(-2.6 * np.expm1(-0.05 * run.ruin_times) / 0.05, rel=1e-12)
    short = dp.simulate(EXAMPLE_2, dp.Barrier(0), 0, seed=2, horizon=3)
    assert set(short.ruin_times) == {1, 2, 3, np.inf}
    assert set(short.deficits[np.isfinite(short.ruin_times)]) == {2}


@pytest.mark.parametrize("name", ["poisson", "regimes", "chain"])
def test_a_seed_fixes_the_paths_whatever_the_threads(name, monkeypatch):
    def run(seed, threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        return dp.simulate(MODELS[name], dp.Barrier(4), [1, 3], paths=500, seed=seed).dividends

    assert run(7, 1).shape == (2, 500)
    assert np.array_equal(run(7, 1), run(7, 5))
    assert not np.array_equal(run(7, 2), run(8, 2))
