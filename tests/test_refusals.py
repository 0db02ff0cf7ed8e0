"""Bad arguments are refused, with a message that names the argument and the remedy."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dpopt as dp
from dpopt._cli import main

EXPONENTIAL = stats.expon()
BROWNIAN = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
WALK = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.9)
BARRIER = dp.Barrier(2)


def insurer(**changes):
    usual = {"claim_rate": 1, "claims": EXPONENTIAL, "discount_rate": 0.05}
    return dp.CramerLundberg(**usual | changes)


def regimes(generator):
    return dp.RegimeSwitching(regimes=[BROWNIAN] * len(generator), generator=generator)


class HoleInTheTail(stats.rv_continuous):
    def _cdf(self, x):
        return np.where((x > 3) & (x < 6), np.nan, -np.expm1(-x))

    def _ppf(self, q):
        return -np.log1p(-q)


BAD_VALUES = {
    # Laws
    "weights must be 0 or more": lambda: dp.Empirical([1, 2], weights=[2, -1]),
    "at least one must be above 0": lambda: dp.Empirical([1, 2], weights=[0, 0]),
    "a row of generator sums to more than 0": lambda: dp.PhaseType([1, 0], [[-1, 2], [0, -1]]),
    "rates must all be above 0, but one is 0": lambda: dp.PhaseType.generalized_erlang([1, 0]),
    "the survival function of claims is NaN at": lambda: dp.solve(
        insurer(premium=2, claims=HoleInTheTail(a=0)())
    ),
    "step is too fine for results; use 0.00023 or more": lambda: dp.RandomWalk.from_results(
        stats.norm(1, 1), step=1e-6, discount_factor=0.9
    ),
    # Models
    "generator has a negative rate off its diagonal": lambda: regimes([[1, -1], [1, -1]]),
    "loading must be -1 or more": lambda: insurer(loading=-1.5),
    "loading needs a constant claim_rate": lambda: insurer(loading=0.1, claim_rate=lambda u: 1 + u),
    # Strategies
    "must be a whole number of steps": lambda: dp.Schedule([0, 0.5]),
    "steps, from 0 to k": lambda: dp.Schedule([0, 2]),
    "give Bands either rate or targets, or add decision_rate": lambda: dp.evaluate(
        dp.Brownian(drift=1, sigma=2, discount_rate=0.05),
        dp.Bands([(0, 2)], rate=1, targets=[1]),
        1,
    ),
    "targets must hold one level for each band": lambda: dp.Bands([(0, 2)], targets=[0, 1]),
    "inside a band": lambda: dp.Bands([(0, 1), (3, 4)], targets=[0, 2]),
    "below that top": lambda: dp.Bands([(0, 1), (3, 4)], targets=[3, 3]),
    "a Schedule is a strategy for discrete time": lambda: dp.evaluate(
        BROWNIAN, dp.Schedule([0, 1]), 1
    ),
    # Verbs
    "values must list the value at the levels": lambda: dp.bellman_step(WALK, []),
    "in one row for each of the 2 phases": lambda: dp.bellman_step(
        regimes([[-1, 1], [1, -1]]).discretize(0.5), [0, 1, 2]
    ),
    # The barrier 0 pays the premium until the first claim: 2 / (1 + 0.05).
    "value must be at least 1.90476": lambda: dp.barrier_for_value(insurer(premium=2), 1),
    "criterion='cv' is about the dividends alone": lambda: dp.best_threshold(
        BROWNIAN, 0.5, 1, criterion="cv", penalty=1
    ),
    "model has no Lundberg roots to list": lambda: dp.lundberg_roots(
        insurer(premium=lambda u: 2 + 0.01 * u)
    ),
    "model depends on the surplus, so it has no Lundberg": lambda: dp.lundberg_roots(
        dp.SkipFreeChain(lambda u: {1: 0.7, -1 - u % 2: 0.3}, discount_factor=0.9)
    ),
    "model cannot rise": lambda: dp.lundberg_roots(insurer(premium=0, claims=stats.uniform())),
    "model must be a discrete walk": lambda: dp.ladder_weights(BROWNIAN),
    "rises one level at a time": lambda: dp.ladder_weights(
        dp.RandomWalk({2: 0.7, -1: 0.3}, discount_factor=0.9)
    ),
    "paths times the size of u must be": lambda: dp.simulate(WALK, BARRIER, 1, paths=10**12),
    "plot needs a simulation from one surplus": lambda: dp.simulate(
        WALK, BARRIER, [1, 2], paths=2, seed=0
    ).plot(),
    "n_jobs must be a number of processes": lambda: dp.sweep(dict, {"v": [1]}, n_jobs=0),
    "grid may not use the name 'result'": lambda: dp.sweep(dict, {"result": [1]}),
    "grid may not use the name 'failure'": lambda: dp.sweep(dict, {"failure": [1]}),
}
BAD_TYPES = {
    "components must be a list of .* triples": lambda: dp.MixedErlang([(1, 2)]),
    "bands must be a list of .* pairs": lambda: dp.Bands([0, 2]),
    "strategies must be a list with one strategy for each phase": lambda: dp.ByPhase(BARRIER),
    "ax must be one matplotlib Axes": lambda: dp.solve(WALK).plot(ax="left"),
    "function must be callable": lambda: dp.sweep({"v": [1]}, dict),
    "grid must map each argument's name": lambda: dp.sweep(dict, [0.9, 0.99]),
}


@pytest.mark.parametrize("message", BAD_VALUES)
def test_a_bad_value_is_refused(message):
    with pytest.raises(ValueError, match=message):
        BAD_VALUES[message]()


@pytest.mark.parametrize("message", BAD_TYPES)
def test_a_bad_type_is_refused(message):
    with pytest.raises(TypeError, match=message):
        BAD_TYPES[message]()


@pytest.mark.parametrize("income", ["", "--loading 0.1 --premium 2"])
def test_the_command_takes_the_income_in_one_way(tmp_path, capsys, income):
    claims = tmp_path / "claims.csv"
    claims.write_text("12\n7\n30\n")
    rest = f"--claim-rate 1 --discount-rate 0.05 {income}".split()
    assert main(["solve", "--claims", str(claims), *rest]) == 2
    assert "--claims needs either --loading or --premium" in capsys.readouterr().err


def test_a_full_disk_leaves_the_old_plot_and_no_draft(tmp_path, capsys, monkeypatch):
    def fill_the_disk(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))

    plot = tmp_path / "bands.svg"
    plot.write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    model = ["--steps", "1:0.7,-1:0.3", "--discount-factor", "0.9"]
    assert main(["solve", *model, "--plot", str(plot)]) == 2
    assert f"{plot}: {os.strerror(errno.ENOSPC)}" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [plot]
    assert plot.read_text() == "old"
