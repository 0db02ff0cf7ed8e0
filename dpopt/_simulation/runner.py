"""Paths on all cores.

The paths are cut into batches that depend on their number alone, and each batch has a random
stream of its own. So the outcome does not depend on how many threads share the batches.
"""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace

import numpy as np
from numpy.random import SeedSequence

from .._models.process import Periods
from .._models.years import Years
from .._numerics.jit import threads
from .._problem import Problem
from .._rules import Rules
from .._types import Floats
from .batch import Batch
from .continuous import ContinuousPaths
from .discrete import DiscretePaths
from .effort import Effort
from .yearly import YearlyPaths

Paths = ContinuousPaths | DiscretePaths | YearlyPaths

#: The discount at the default horizon, which leaves out far less than any standard error.
_FADED = 1e-8
#: Enough batches to keep the cores busy, and more if they would be longer than this many paths.
_LEAST_BATCHES, _BATCH = 16, 8192
#: The sizes that are drawn at once. Fewer than the least cost more in calls than in draws.
_PER_PATH, _LEAST_BUFFER, _BUFFER = 256, 4096, 32_768
#: The most random amounts that are drawn to fill all buffers once.
_MOST_EFFORT = 2**18
#: More laws than this share the room of so many.
_FEW_LAWS = 16
#: The rows of a path that is drawn: more than a figure shows, and 3 for each discrete period.
_TRACE = 1500


def paths_of(
    problem: Problem,
    rules: Rules,
    u: Floats,
    start: Floats,
    horizon: float | None,
    time_step: float | None,
    paths: int,
) -> Paths:
    model = problem.model.for_paths()
    problem = replace(problem, model=model)
    if isinstance(model, Years):
        factor = max(year.discount_factor for year in model.years)
        return YearlyPaths(problem, rules, u, horizon or math.log(_FADED) / math.log(factor), paths)
    if isinstance(model, Periods):
        horizon = horizon or math.log(_FADED) / math.log(model.discount_factor)
        return DiscretePaths(problem, rules, u, horizon)
    if model.step is not None:
        raise ValueError("simulate does not take a discretised model; give it the continuous one")
    horizon = horizon or -math.log(_FADED) / float(problem.dynamics.discount.min())
    return ContinuousPaths(problem, rules, u, start, horizon, time_step)


def run(process: Paths, u: Floats, paths: int, seed: SeedSequence) -> Floats:
    """A row for each column of `Batch.outcomes`, over `paths` paths from each surplus in turn."""
    count = min(paths, max(_LEAST_BATCHES, paths // _BATCH))
    sizes = np.diff(np.arange(count + 1) * paths // count).tolist()
    stop = threading.Event()

    def outcomes(surplus: float, size: int, stream: SeedSequence) -> Floats:
        buffer = min(max(_PER_PATH * size, _LEAST_BUFFER), _BUFFER)
        buffer //= 1 + len(process.draws) // _FEW_LAWS
        if isinstance(process, YearlyPaths):  # One of its draws can be many claims.
            buffer = max(min(buffer, int(_MOST_EFFORT / process.effort)), 1)
        batch = Batch.empty(size, len(process.draws), buffer, 0)
        _follow(process, batch, surplus, stream, stop, Effort(paths * u.size, process.horizon))
        return batch.outcomes.T.copy()

    found = []
    with ThreadPoolExecutor(threads()) as pool:
        try:
            for surplus, own in zip(u.tolist(), seed.spawn(u.size), strict=True):
                batches = zip(sizes, own.spawn(count), strict=True)
                jobs = [pool.submit(outcomes, surplus, *batch) for batch in batches]
                for job in as_completed(jobs):
                    job.result()  # The first failure stops all.
                found += [job.result() for job in jobs]
        finally:
            stop.set()
    return np.concatenate(found, axis=1)


def trace(process: Paths, u: float, seed: SeedSequence) -> Floats:
    """The start of one more path, as the rows of `Batch.trace`."""
    buffer = 1 if isinstance(process, YearlyPaths) else _TRACE
    batch = Batch.empty(1, len(process.draws), buffer, _TRACE)
    _follow(process, batch, u, seed, threading.Event(), Effort(1, process.horizon))
    return batch.trace[: batch.state["traced"].item()]


def _follow(
    process: Paths, batch: Batch, u: float, seed: SeedSequence, stop: threading.Event, work: Effort
) -> None:
    rng, buffer = np.random.Generator(np.random.SFC64(seed)), batch.sizes.shape[1]
    while batch.state["number"].item() < len(batch.outcomes) and not stop.is_set():
        for law, draw in enumerate(process.draws):
            if batch.used[law] == buffer:
                batch.sizes[law], batch.used[law] = draw(rng, buffer), 0
        process.advance(batch, u, rng)
        work.check(batch)
