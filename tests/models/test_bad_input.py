import dataclasses
import pickle

import numpy as np
import pytest
from cases import ERLANG, EXAMPLE_3, MODELS, WITH_CLOSED_FORM, case_a, dual, poisson
from scipy import stats

import dpopt as dp

BROWNIAN = WITH_CLOSED_FORM["brownian"]


def binomial(steps=None, v=0.9):
    return dp.CompoundBinomial({1: 0.5, -1: 0.5} if steps is None else steps, discount_factor=v)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: binomial({1: 1.2, -1: -0.2}), "steps holds the negative probability"),
        (lambda: binomial({1: np.nan, -1: 0.5}), "steps holds NaN"),
        (lambda: binomial({1: 0.5, -1: 0.499}), "steps sum to 0.999, not 1"),
        (lambda: binomial({1: 0.5, -1.5: 0.5}), "steps has the change -1.5.*money unit"),
        (lambda: binomial({2: 0.5, -1: 0.5}), "use RandomWalk"),
        (lambda: binomial([0.5, 0.5]), "steps must map"),
        (lambda: binomial({"1": 1.0}), "changes in steps"),
        (lambda: binomial(v=1), "discount_factor must lie strictly between 0 and 1"),
        (lambda: binomial(v=np.nan), "discount_factor"),
        (lambda: binomial(v="0.9"), "discount_factor must be a number"),
        (
            lambda: dp.CompoundBinomial.from_claims(stats.expon(), discount_factor=0.9),
            "claims must be a discrete",
        ),
        (lambda: dp.SkipFreeChain({1: 1.0}, discount_factor=0.9), "steps must be a function"),
        (
            lambda: dp.solve(
                dp.SkipFreeChain(lambda u: {1: 0.5 + u / 10, -1: 0.5}, discount_factor=0.9)
            ),
            r"steps\(1\)",
        ),
        (
            lambda: dp.RandomWalk.from_results([1, -1], step=0, discount_factor=0.9),
            "step must be above 0",
        ),
        (
            lambda: dp.RandomWalk.from_results(stats.cauchy(), step=1, discount_factor=0.9),
            "finite mean",
        ),
        (lambda: case_a(claims=stats.norm(5)), "claims can be negative"),
        (lambda: case_a(claims=[1, 2]), r"Empirical\(sample\)"),
        (lambda: case_a(claims=stats.gamma), "claims must be one distribution"),
        (lambda: case_a(claims=stats.gamma(-1)), "claims has invalid parameters"),
        (lambda: case_a(loading=0.1), "either premium or loading, not both"),
        (lambda: case_a(premium=None), "either premium or loading"),
        (lambda: case_a(discount_rate=0), "discount_rate must be above 0"),
        (lambda: case_a(sigma=-1), "sigma must be 0 or more"),
        (
            lambda: case_a(premium=lambda u, t: 3),
            "premium must take one amount and return one real number",
        ),
        (lambda: dp.solve(case_a(claim_rate=lambda u: 10 - 5 * u)), "claim_rate is -.* at surplus"),
        (lambda: dual(expenses=0), "expenses"),
        (
            lambda: dp.SparreAndersen(
                premium=1, waits=stats.lognorm(1), claims=ERLANG, discount_rate=1
            ),
            "waits must be of phase type",
        ),
        (
            lambda: dp.RegimeSwitching(regimes=[BROWNIAN] * 2, generator=[[0.9, 0.1], [0.2, 0.8]]),
            "must sum to 0",
        ),
        (
            lambda: dp.RegimeSwitching(regimes=[BROWNIAN] * 2, generator=[[0]]),
            "generator must be a 2 by 2",
        ),
        (lambda: dp.RegimeSwitching(regimes=[dual()], generator=[[0]]), "regimes must be"),
        (lambda: dp.Empirical([1, -2]), "sample holds the negative amount -2 at index 1"),
        (lambda: dp.Empirical([]), "sample must be a non-empty"),
        (lambda: dp.Empirical([1, 2], [1]), "weights has 1 entries"),
        (lambda: dp.MixedErlang([(1, 1.5, 1)]), "shape in components"),
        (lambda: dp.MixedErlang([(3, 1, 1), (-2, 1, 3)]), "negative density"),
        (lambda: dp.MixedErlang([(1.1, 1, 3), (-0.1, 1, 1)]), "negative density"),
        (lambda: dp.PhaseType([1, 0], [[-1, 1], [1, -1]]), "generator never ends"),
        (lambda: dp.Barrier(-1), "level must be 0 or more"),
        (lambda: dp.Bands([(1, 2)]), "must start at 0"),
        (lambda: dp.Bands([(0, 3), (2, 5)]), "must not touch or overlap"),
        (lambda: dp.Impulse(2, 5), r"Impulse\(trigger, target\)"),
        (lambda: dp.Threshold(1, 0), "rate must be above 0"),
        (lambda: dp.ByPhase([dp.Barrier(1), dp.Threshold(1, 1)]), "must all pay"),
        (lambda: dp.solve(EXAMPLE_3).value(-1), "surplus u must be 0 or more"),
        (lambda: dp.solve(EXAMPLE_3).value(1.5), "whole number"),
        (lambda: dp.solve(EXAMPLE_3).dividend([np.nan]), "u holds NaN"),
        (lambda: dp.solve(EXAMPLE_3, method="fast"), "method must be one of"),
        (lambda: dp.solve(EXAMPLE_3, step=0.1), "leave step out"),
        (lambda: dp.solve(EXAMPLE_3, tol=0), "tol"),
        (lambda: dp.solve(EXAMPLE_3, max_rate=0.5), "max_rate .* whole multiple"),
        (lambda: dp.solve(EXAMPLE_3, penalty=np.inf), "penalty must be a finite number"),
        (lambda: dp.solve(EXAMPLE_3, penalty=lambda x: np.log(-x)), "penalty is NaN"),
        (lambda: dp.solve(EXAMPLE_3, penalty=lambda x: [x, 1]), "penalty must take one amount"),
        (lambda: dp.solve(case_a(), method="value_iteration"), "give a step"),
        (lambda: dp.solve("model"), "model must be one of"),
        (lambda: dp.evaluate(EXAMPLE_3, 3, 0), r"Barrier\(b\)"),
        (lambda: dp.evaluate(EXAMPLE_3, dp.Barrier(2.5), 0), "whole multiples of 1"),
        (lambda: dp.evaluate(poisson(), dp.Barrier(2), 0, fixed_cost=1), "use Impulse"),
        (lambda: dp.evaluate(BROWNIAN, dp.Barrier(0), 0, injection_cost=2), "raise the barrier"),
        (
            lambda: dp.evaluate(poisson(), dp.ByPhase([dp.Barrier(1)] * 2), 0),
            "2 phases and the model has 1",
        ),
        (lambda: dp.evaluate(poisson(), dp.Barrier(1), 0, phase=1), "phase must be below 1"),
        (lambda: dp.best_barrier(poisson(), [1, 2]), "u must be one number"),
        (lambda: dp.best_threshold(poisson(), 1, criterion="max"), "criterion must be one of"),
        (lambda: dp.moments(poisson(), dp.Barrier(1), 0, order=0), "order must be a whole number"),
        (lambda: dp.simulate(poisson(), dp.Barrier(1), 0, paths=1), "paths"),
        (lambda: dp.simulate(poisson().discretize(1), dp.Barrier(1), 0), "the continuous one"),
        (lambda: dp.bellman_step(poisson(), [0, 1]), "discretize"),
        (lambda: dp.sweep(abs, {"x": 3}), r"grid\['x'\] must be a list"),
    ],
)
def test_errors_name_the_argument(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_sums_off_by_round_off_are_accepted():
    model = dp.CompoundBinomial.from_claims([0.1] * 10, discount_factor=0.9)
    assert dp.solve(model).value(0) == pytest.approx(0.09 / 0.82)


@pytest.mark.parametrize("name", MODELS)
def test_models_are_immutable(name):
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(MODELS[name], dataclasses.fields(MODELS[name])[0].name, 0.5)


def test_models_do_not_share_their_input():
    steps, sample = {1: 0.5, -1: 0.5}, np.array([1.0, 2.0])
    model, claims = binomial(steps), dp.Empirical(sample)
    steps[1], sample[0] = 9, 9
    assert model.steps[1] == 0.5 and claims.sample[0] == 1
    with pytest.raises(TypeError):
        model.steps[1] = 0.9


@pytest.mark.parametrize("name", [*WITH_CLOSED_FORM, "binomial", "walk", "chain"])
def test_models_pickle(name):
    copy = pickle.loads(pickle.dumps(MODELS[name]))
    assert dp.evaluate(copy, dp.Barrier(3), 2) == dp.evaluate(MODELS[name], dp.Barrier(3), 2)


def test_replace_works_on_a_model_with_a_loading():
    assert dataclasses.replace(poisson(), discount_rate=0.2).premium == pytest.approx(2.6)
