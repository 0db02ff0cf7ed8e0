"""Paths on all cores.

The paths are cut into batches that depend on their number alone, and each batch has a random
stream of its own. So the outcome does not depend on how many threads share the batches.
"""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import numpy as np

from .._numerics.jit import threads
from .._types import Floats
from .batch import TRACED, Batch
from .continuous import ContinuousPaths
from .discrete import DiscretePaths
from .effort import Effort

#: The sizes that are drawn at once. Fewer than the least cost more in calls than in draws.
_LEAST_BUFFER, _BUFFER = 4096, 32_768
_TRACE = 1500


def run(
    process: ContinuousPaths | DiscretePaths,
    u: float,
    paths: int,
    seed: np.random.SeedSequence,
    in_all: int,
) -> list[Batch]:
    """Follow `paths` paths from `u`, of the `in_all` that the limit on the work covers."""
    count = min(paths, max(16, paths // 8192))
    sizes = np.diff(np.arange(count + 1) * paths // count)
    stop = threading.Event()
    with ThreadPoolExecutor(threads()) as pool:
        try:
            jobs = [
                pool.submit(_follow, process, u, int(size), stream, 0, stop, in_all)
                for size, stream in zip(sizes, seed.spawn(count), strict=True)
            ]
            for job in as_completed(jobs):
                job.result()  # The first failure stops all.
            return [job.result() for job in jobs]
        finally:
            stop.set()


def trace(
    process: ContinuousPaths | DiscretePaths, u: float, seed: np.random.SeedSequence
) -> Floats:
    """The start of one more path, as rows of (time, surplus)."""
    batch = _follow(process, u, 1, seed, _TRACE, threading.Event(), 1)
    return batch.trace[: int(batch.state[TRACED])]


def _follow(
    process: ContinuousPaths | DiscretePaths,
    u: float,
    paths: int,
    seed: np.random.SeedSequence,
    traced: int,
    stop: threading.Event,
    in_all: int,
) -> Batch:
    rng = np.random.Generator(np.random.SFC64(seed))
    buffer = traced or min(max(256 * paths, _LEAST_BUFFER), _BUFFER)
    batch = Batch.empty(paths, len(process.draws), buffer, traced)
    effort = Effort(in_all, process.horizon)
    while not batch.is_done and not stop.is_set():
        for law, draw in enumerate(process.draws):
            if batch.used[law] == batch.sizes.shape[1]:
                batch.sizes[law], batch.used[law] = draw(rng, batch.sizes.shape[1]), 0
        process.advance(batch, u, rng)
        effort.check(batch)
    return batch._replace(sizes=np.empty((0, 0)))
