"""A quick share of the campaign, and its own machinery."""

import multiprocessing
import time
import warnings

import campaign
import numpy as np
import pytest
import stand_ins
from families import WITH_ORACLES
from families.trial import Trial, Wrong
from worker import Result, Worker, judge

import dpopt as dp

# Each of these once showed a fault.
REGRESSIONS = [58, 97, 186, 293, 560, 680, 721, 854, 916, 1155, 1331]


@pytest.fixture(scope="module")
def worker():
    worker = Worker()
    yield worker
    worker.close()


def quiet_trial():
    return Trial("test", 0, lambda line, in_dpopt: None)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", WITH_ORACLES)
def test_against_the_oracles(worker, family, seed):
    result = worker.run(family, seed)
    assert result.outcome == "right", result


@pytest.mark.parametrize("seed", [*range(8, 24), *REGRESSIONS])
def test_consistency(worker, seed):
    result = worker.run("consistency", seed)
    assert result.outcome == "right", result


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("atoms", 9028),
        ("terms_on_any_model", 9012),
        ("choices_of_treaties", 204),
        ("choices_of_diffusions", 224),
        ("choices_on_any_model", 0),
    ],
)
def test_cases_that_once_showed_a_fault(worker, family, seed):
    result = worker.run(family, seed)
    assert result.outcome == "right", result


def test_only_the_time_in_dpopt_counts_and_a_hang_is_killed():
    before = set(multiprocessing.active_children())
    worker = Worker(1.0, {"slow": stand_ins.slow}, prepare=time.time)
    try:
        assert worker.run("slow", stand_ins.BOTH_WITHIN_THE_LIMIT).outcome == "right"
        assert worker.run("slow", stand_ins.DPOPT_HANGS).outcome == "timed out"
        assert set(multiprocessing.active_children()) == before
        assert worker.run("slow", stand_ins.ORACLE_HANGS).outcome == "undecided"
    finally:
        worker.close()


@pytest.mark.parametrize(
    ("family", "outcome"),
    [
        (lambda trial: trial.check_value("u + 1e-7", [1.0], np.ones(1)), "right"),
        (lambda trial: trial.check_value("u + 1e-5", [1.0], np.ones(1)), "wrong"),
        (lambda trial: trial.check_value("u * np.nan", [1.0], np.ones(1)), "wrong"),
        (lambda trial: trial.ask("1 / 0"), "wrong"),
        (lambda trial: trial.ask("dp.Barrier(-1)"), "refused"),
        (lambda trial: warnings.warn(dp.AccuracyWarning("missed"), stacklevel=1), "warned"),
        (lambda trial: float("an oracle's own fault"), "undecided"),
    ],
)
def test_outcomes(family, outcome):
    assert judge(family, quiet_trial())[0] == outcome


@pytest.mark.parametrize(
    ("truth", "earned", "error", "complaint"),
    [(1.1, 1, 1e-6, "the optimum"), (1, 0.9, 1e-6, "earns"), (1.1, 1, 0.5, "an error of")],
)
def test_a_bad_solution_is_caught(truth, earned, error, complaint):
    trial = quiet_trial()
    trial.let("from types import SimpleNamespace")
    trial.let(f"solution = SimpleNamespace(value=np.ones_like, error={error})")
    with pytest.raises(Wrong, match=complaint):
        trial.check_solution(np.ones(1), np.full(1, truth), np.full(1, earned))


def test_a_case_is_printed_as_a_script_that_runs(worker):
    names = {}
    exec("\n".join(worker.run("dual", 0).script), names)
    assert isinstance(names["model"], dp.Dual)
    assert names["solution"].converged


def test_the_summary_keeps_oracles_and_consistency_apart():
    results = [
        Result("bands:0", "right", ratio=0.1),
        Result("bands:1", "undecided"),
        Result("caps:0", "refused"),
        Result("caps:1", "wrong", ratio=3),
        Result("caps:2", "timed out"),
        Result("consistency:0", "refused"),
    ]
    rows = {line[:18].strip(): line[18:].split() for line in campaign.summary(results).splitlines()}
    assert rows["all with oracles"][:8] == ["1", "0", "1", "1", "1", "1", "1.55", "3"]
    assert rows["consistency"][:6] == ["0", "0", "1", "0", "0", "0"]
    assert list(map(campaign.fails, results)) == [False, False, True, True, True, False]
