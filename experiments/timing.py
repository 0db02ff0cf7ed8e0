"""The clock of the benchmarks, and the rows that they print."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft


def seconds(call: Callable[[], Any], most: int = 2000) -> float:
    """The best time of as many calls as fit in about a second, and of three at least."""
    first = timeit.timeit(call, number=1)
    return min(timeit.repeat(call, number=1, repeat=int(np.clip(1 / first, 3, most))))


def one_fft() -> float:
    return seconds(partial(scipy.fft.rfft, np.random.default_rng(0).random(2_000_000)), most=8)


def report(work: str, figure: str) -> None:
    print(f"| {work} | {figure} |", flush=True)
