"""The table of everyday calls against laws of claims, and the same on a busy machine."""

import statistics
import subprocess
import sys
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from timing import one_fft, report

import dpopt as dp

LOADING, DISCOUNT, INTEREST = 0.1, 0.05, 0.02
#: A call of more seconds than this is left out on the busy machine.
_LONG = 1.0
#: By name, the file beside the Danish one, its column, and the claims a year.
FILES: dict[str, tuple[str, str | int, float]] = {
    "Danish": ("danish", "dat", 197),
    "Wisconsin": ("wisconsin", 0, 1251.6),
}
FILES["freMTPL2"] = ("fremtpl2", 0, 25_000)
LAWS = {"lognormal": stats.lognorm(1.5), "Pareto 1.3": stats.pareto(1.3)}
LAWS["Pareto 2.5"] = stats.pareto(2.5)


@dataclass(frozen=True)
class Insurer:
    """Its models are built anew for each call, so that nothing is kept from the last."""

    claims: Callable[[], Any]
    count: float

    @property
    def plain(self) -> dp.Model:
        return self._with(loading=LOADING)

    @property
    def earning(self) -> dp.Model:
        premium = self.profit * (1 + 1 / LOADING)
        return self._with(premium=lambda u: premium + INTEREST * u)

    @cached_property
    def profit(self) -> float:
        return float(LOADING * self.count * self.claims().mean())

    @cached_property
    def b(self) -> float:
        """The optimal barrier, which gives every amount below its size."""
        return dp.solve(self.plain).bands[-1][1]

    @cached_property
    def limit(self) -> float:
        """Halfway between the risk of the best threshold and that of paying nothing."""
        best = dp.best_threshold(self.plain, self.profit / 2, self.b)
        return float(best.ruin_probability + dp.ruin_probability(self.plain, self.b)) / 2

    def _with(self, **income: Any) -> dp.Model:
        return dp.CramerLundberg(
            claim_rate=self.count, claims=self.claims(), discount_rate=DISCOUNT, **income
        )


CALLS: dict[str, Callable[[Insurer], Any]] = {
    "solve": lambda x: dp.solve(x.plain),
    "penalty": lambda x: dp.solve(x.plain, penalty=x.b / 2),
    "min_surplus": lambda x: dp.solve(x.plain, min_surplus=1.5 * x.b),
    "max_rate": lambda x: dp.solve(x.plain, max_rate=x.profit),
    "decision_rate": lambda x: dp.solve(x.plain, decision_rate=1),
    "fixed_cost": lambda x: dp.solve(x.plain, fixed_cost=x.b / 100),
    "injection_cost": lambda x: dp.solve(x.plain, injection_cost=1.5),
    "injections": lambda x: dp.solve(x.plain, injection_cost=1.5, injections="optional"),
    "injection_fixed_cost": lambda x: dp.solve(
        x.plain, injection_cost=1.5, injection_fixed_cost=x.b / 20
    ),
    "horizon": lambda x: dp.solve(x.plain, horizon=10),
    "compare": lambda x: dp.compare(x.plain),
    "moments": lambda x: dp.moments(x.plain, dp.Barrier(x.b), x.b / 2),
    "ruin_probability": lambda x: dp.ruin_probability(x.plain, x.b),
    "required_surplus": lambda x: dp.required_surplus(x.plain, 0.005),
    "best_threshold": lambda x: dp.best_threshold(x.plain, x.profit / 2, x.b),
    "best_threshold, with a limit": lambda x: dp.best_threshold(
        x.plain, x.profit / 2, x.b, max_ruin_probability=x.limit
    ),
    "solve, with interest": lambda x: dp.solve(x.earning),
    "compare, with interest": lambda x: dp.compare(x.earning),
    "ruin_probability, with interest": lambda x: dp.ruin_probability(x.earning, x.b),
}


def insurers(danish: str | None) -> dict[str, Insurer]:
    found = {}
    for name, (stem, column, count) in FILES.items() if danish else ():
        if (path := Path(str(danish)).with_stem(stem)).exists():
            sample = dp.read_claims(path, column).sample
            found[name] = Insurer(partial(dp.Empirical, sample), count)
    return found | {name: Insurer(partial(copy, law), 100) for name, law in LAWS.items()}


def run(danish: str | None) -> None:
    found = insurers(danish)
    idle = table(found)
    when_busy(found, idle)
    ten_times()


def table(found: dict[str, Insurer]) -> dict[tuple[str, str], float]:
    """Prints each cell in FFTs, with a mark if it warns; and returns the seconds."""
    print("\n| Call |", " | ".join(found), "|\n|---|" + "---|" * len(found))
    times, ffts = {}, []
    for name, call in CALLS.items():
        unit, cells = one_fft(), []
        for law, insurer in found.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", dp.AccuracyWarning)
                times[name, law] = _seconds(partial(call, insurer))
            ffts.append(times[name, law] / unit)
            cells.append(f"{ffts[-1]:.{int(ffts[-1] < 10)}f}" + " (warns)" * bool(caught))
        report(name, " | ".join(cells))
    print()
    report("The median cell", f"{statistics.median(ffts):.2g} FFTs")
    return times


def when_busy(found: dict[str, Insurer], idle: dict[tuple[str, str], float]) -> None:
    """The median of three calls, since a short one can slip between the turns of the others."""
    ratios = []
    with _two_busy_processes():
        for (name, law), time in idle.items():
            if time < _LONG:
                call = partial(CALLS[name], found[law])
                ratios.append(statistics.median(timeit.repeat(call, number=1, repeat=3)) / time)
    report(
        "Beside two busy processes",
        f"{statistics.median(ratios):.1f} times as long at the median, {max(ratios):.1f} at most",
    )


def ten_times() -> None:
    """Synthetic lognormal samples. The memory is the most that Python and NumPy hold for a call."""
    amounts = np.random.default_rng(1).lognormal(0, 1.5, 100_000)
    small = Insurer(partial(dp.Empirical, amounts[:10_000]), 1000)
    larger = {
        "claims a year": Insurer(small.claims, 10_000),
        "sample": Insurer(partial(dp.Empirical, amounts), 1000),
    }
    calls = [call for name, call in CALLS.items() if name != "horizon"]
    before = np.array([_costs(partial(call, small)) for call in calls])
    for name, insurer in larger.items():
        time, memory = (np.array([_costs(partial(call, insurer)) for call in calls]) / before).max(
            axis=0
        )
        report(
            f"Ten times the {name}", f"at most {time:.1f} times the time, {memory:.1f} the memory"
        )


def _seconds(call: Callable[[], Any]) -> float:
    first = timeit.timeit(call, number=1)
    return first if first > 5 * _LONG else min(timeit.repeat(call, number=1, repeat=3))


def _costs(call: Callable[[], Any]) -> tuple[float, int]:
    time = _seconds(call)
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return time, peak


@contextmanager
def _two_busy_processes() -> Iterator[None]:
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        yield
    finally:
        for each in others:
            each.kill()
            each.wait()
