"""Run the campaign's cases in a process of their own, which is killed when one takes too long."""

import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from families import FAMILIES, Family
from families.trial import Trial, Wrong
from oracles import Undecided

import dpopt as dp

OUTCOMES = ("right", "warned", "refused", "wrong", "timed out", "undecided")
LIMIT = 30.0  # Seconds for dpopt's part of a case, and as many again for the oracle's.
MEMORY = 4 * 2**30  # Bytes. A case that runs away must not take the machine with it.


@dataclass
class Result:
    name: str
    outcome: str = "wrong"
    detail: str = ""
    ratio: float | None = None
    seconds: float = 0.0  # dpopt's.
    oracle_seconds: float = 0.0
    script: list[str] = field(default_factory=list, repr=False)


def judge(family: Family, trial: Trial) -> tuple[str, str]:
    """The outcome of a case, and the reason for it."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            family(trial)
        except Wrong as wrong:
            return "wrong", str(wrong)
        except dp.AccuracyWarning as warning:
            return "warned", str(warning)
        except Exception as error:
            if isinstance(error, Undecided) or not trial.in_dpopt:
                return "undecided", repr(error)
            return "refused" if isinstance(error, ValueError) else "wrong", repr(error)
    return "right", ""


def compile_kernels() -> None:
    """Numba compiles on first use, which is no case's fault."""
    walk = dp.CompoundBinomial({1: 0.7, -2: 0.3}, discount_factor=0.9)
    claims = dp.MixedErlang([(1, 2, 2)])
    insurer = dp.CramerLundberg(premium=2, claim_rate=1, claims=claims, discount_rate=0.1)
    for model in (walk, insurer, dp.Brownian(drift=1, sigma=1, discount_rate=0.1)):
        dp.simulate(model, dp.solve(model).strategy, 1, paths=2, seed=0)
        dp.solve(model, max_rate=1)
        dp.solve(model, fixed_cost=1)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Any, families: Mapping[str, Family], prepare: Callable[[], None]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform == "linux":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_DATA)
        if most == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, most))
    prepare()
    pipe.send("ready")
    while True:
        name, seed = pipe.recv()
        trial = Trial(name, seed, lambda line, in_dpopt: pipe.send(("line", line, in_dpopt)))
        pipe.send(("end", *judge(families[name], trial), trial.ratio))


class Worker:
    """Runs one case at a time. After a time-out the next case gets a fresh process."""

    def __init__(
        self,
        limit: float = LIMIT,
        families: Mapping[str, Family] = FAMILIES,
        prepare: Callable[[], None] = compile_kernels,
    ) -> None:
        self.limit, self._arguments = limit, (families, prepare)
        self._process: Any = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, *self._arguments), daemon=True)
        self._process.start()
        theirs.close()
        self._pipe.recv()

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def run(self, family: str, seed: int) -> Result:
        if self._process is None:
            self._start()
        result = Result(f"{family}:{seed}")
        self._pipe.send((family, seed))
        try:
            self._follow(result)
        except EOFError:
            result.detail = "the process died"
            self.close()
        return result

    def _follow(self, result: Result) -> None:
        """Keep two clocks, dpopt's and the oracle's, until the case ends or one runs out."""
        in_dpopt = False
        while True:
            spent = result.seconds if in_dpopt else result.oracle_seconds
            began = time.perf_counter()
            answered = self._pipe.poll(max(self.limit - spent, 0))
            if in_dpopt:
                result.seconds += time.perf_counter() - began
            else:
                result.oracle_seconds += time.perf_counter() - began
            if not answered:
                result.outcome = "timed out" if in_dpopt else "undecided"
                result.detail = result.script[-1] if in_dpopt else "the oracle ran out of time"
                return self.close()
            kind, *message = self._pipe.recv()
            if kind == "end":
                result.outcome, result.detail, result.ratio = message
                return None
            line, in_dpopt = message
            if line:
                result.script.append(line)
