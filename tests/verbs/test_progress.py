import inspect
import io
import sys
import threading
import time

import numpy as np
import pytest
import threadpoolctl
from cases import poisson

import dpopt as dp
from dpopt import _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """What a slow call writes to a stream. Its penalty takes longer than the delay."""
    monkeypatch.setattr(_progress, "_DELAY", 0.01)
    monkeypatch.delenv("DPOPT_PROGRESS", raising=False)

    def written(stream, **options):
        def slow(deficit):
            deadline = time.monotonic() + (0.1 if not waited else 0)
            waited.append(time.sleep(max(deadline - time.monotonic(), 0)))
            return np.ones(np.shape(deficit))

        waited = []
        monkeypatch.setattr(sys, "stderr", stream)
        dp.simulate(poisson(), dp.Barrier(2), 1, paths=50, penalty=slow, **options)
        return stream.getvalue()

    return written


def test_progress_shows_in_a_terminal_alone(shown, monkeypatch):
    text = shown(Terminal())
    assert "simulate: 0:0" in text and text.endswith("\r")
    assert shown(io.StringIO()) == shown(Terminal(), progress=False) == ""
    assert "simulate" in shown(io.StringIO(), progress=True)
    monkeypatch.setenv("DPOPT_PROGRESS", "0")
    assert shown(Terminal()) == ""
    with pytest.raises(TypeError, match="progress must be"):
        shown(Terminal(), progress="no")


def test_simulate_counts_its_paths_and_tells_the_time_left():
    status = _progress.Status("simulate", False)
    token = _progress.current.set(status)
    plan = dp.ByTime([(0, dp.Barrier(2)), (3, dp.Barrier(1))])
    try:
        dp.simulate(poisson(), plan, [0, 1], paths=100)
    finally:
        _progress.current.reset(token)
    assert status.done == pytest.approx(1)
    status.done = 0.25
    assert _progress.in_words(status, 1500) == "simulate: 25:00, 25% done, about 1:15:00 left"


def test_every_verb_takes_progress():
    verbs = [name for name in dp.__all__ if inspect.isfunction(getattr(dp, name))]
    without = [n for n in verbs if "progress" not in inspect.signature(getattr(dp, n)).parameters]
    assert without == ["bellman_iterates", "read_claims"]


def test_blas_has_one_thread_in_a_call_and_the_callers_after():
    def counts():
        return {
            i["num_threads"] for i in threadpoolctl.threadpool_info() if i["user_api"] == "blas"
        }

    def penalty(deficit):
        seen.append(counts())
        return deficit

    def fail():
        with pytest.raises(ValueError, match="tol"):
            dp.solve(poisson(), tol=-1)

    seen = []
    dp.solve(poisson())
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = counts()
        others = [threading.Thread(target=fail) for _ in range(3)]
        for each in others:
            each.start()
        dp.simulate(poisson(), dp.Barrier(1), 1, paths=20, penalty=penalty)
        for each in others:
            each.join()
        assert counts() == before and seen and all(each == {1} for each in seen)
