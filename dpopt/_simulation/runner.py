"""Paths on all cores.

The paths are cut into batches that depend on their number alone, and each batch has a random
stream of its own. So the outcome does not depend on how many threads share the batches.
"""

import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from .._types import Floats
from .batch import TRACED, Batch
from .continuous import ContinuousPaths
from .discrete import DiscretePaths

_BUFFER = 32_768
_TRACE = 1500


def run(
    process: ContinuousPaths | DiscretePaths, u: float, paths: int, seed: np.random.SeedSequence
) -> list[Batch]:
    count = min(paths, max(16, paths // 8192))
    sizes = np.diff(np.arange(count + 1) * paths // count)
    stop = threading.Event()
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        try:
            jobs = [
                pool.submit(_follow, process, u, int(size), stream, 0, stop)
                for size, stream in zip(sizes, seed.spawn(count), strict=True)
            ]
            return [job.result() for job in jobs]
        finally:
            stop.set()


def trace(
    process: ContinuousPaths | DiscretePaths, u: float, seed: np.random.SeedSequence
) -> Floats:
    """The start of one more path, as rows of (time, surplus)."""
    batch = _follow(process, u, 1, seed, _TRACE, threading.Event())
    return batch.trace[: int(batch.state[TRACED])]


def _follow(
    process: ContinuousPaths | DiscretePaths,
    u: float,
    paths: int,
    seed: np.random.SeedSequence,
    traced: int,
    stop: threading.Event,
) -> Batch:
    rng = np.random.Generator(np.random.SFC64(seed))
    batch = Batch.empty(paths, len(process.draws), traced or min(_BUFFER, 256 * paths), traced)
    while not batch.is_done and not stop.is_set():
        for law, draw in enumerate(process.draws):
            if batch.used[law] == batch.sizes.shape[1]:
                batch.sizes[law], batch.used[law] = draw(rng, batch.sizes.shape[1]), 0
        process.advance(batch, u, rng)
    return batch._replace(sizes=np.empty((0, 0)))
