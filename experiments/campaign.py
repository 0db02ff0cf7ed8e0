"""Seeded random problems, aimed at hard places and checked against independent oracles.

    python experiments/campaign.py [cases] [first seed] [--families a,b] [--jobs n] [--limit s]
    python experiments/campaign.py narrow_bands:17

The families take turns, each with the seeds from the first one up. The second form runs one case,
and prints it as a script. Families without an oracle are counted apart, as consistency.

A case is right, warned, refused, wrong or timed out; or undecided, if the oracle cannot vouch for
an answer. The run fails if one is wrong or timed out, or is refused though an oracle solves it.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np
from families import FAMILIES, WITH_ORACLES
from worker import LIMIT, OUTCOMES, Result, Worker


def cases(count: int, first: int, families: Sequence[str]) -> list[tuple[str, int]]:
    return [(families[i % len(families)], first + i // len(families)) for i in range(count)]


def run(chosen: Sequence[tuple[str, int]], jobs: int, limit: float) -> Iterator[Result]:
    workers = [Worker(limit) for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def one(case: tuple[str, int]) -> Result:
        worker = idle.get()
        try:
            return worker.run(*case)
        finally:
            idle.put(worker)

    try:
        with ThreadPoolExecutor(jobs) as pool:
            yield from pool.map(one, chosen)
    finally:
        for worker in workers:
            worker.close()


def family_of(result: Result) -> str:
    return result.name.partition(":")[0]


def fails(result: Result) -> bool:
    is_false_refusal = result.outcome == "refused" and family_of(result) in WITH_ORACLES
    return is_false_refusal or result.outcome in ("wrong", "timed out")


def summary(results: Sequence[Result]) -> str:
    """A table of outcomes by family, with the true error of `solve` as a share of its `error`."""
    groups = {name: [r for r in results if family_of(r) == name] for name in WITH_ORACLES}
    groups["all with oracles"] = [r for r in results if family_of(r) in WITH_ORACLES]
    groups["consistency"] = [r for r in results if family_of(r) not in WITH_ORACLES]
    rows = [["family", *OUTCOMES, "median ratio", "largest ratio", "mean s", "longest s"]]
    for name, group in groups.items():
        if not group:
            continue
        counts = Counter(result.outcome for result in group)
        ratios = [result.ratio for result in group if result.ratio is not None]
        seconds = [result.seconds for result in group]
        rows.append(
            [name, *(str(counts[outcome]) for outcome in OUTCOMES)]
            + [f"{pick(ratios):.3g}" if ratios else "" for pick in (np.median, np.max)]
            + [f"{pick(seconds):.1f}" for pick in (np.mean, np.max)]
        )
    lines = [
        f"{row[0]:<18}"
        + "".join(
            cell.rjust(len(head) + 2) for cell, head in zip(row[1:], rows[0][1:], strict=True)
        )
        for row in rows
    ]
    oracles = np.mean([result.oracle_seconds for result in results])
    note = f"Ratios are true error / .error. Times are dpopt's; oracles add {oracles:.1f} s a case."
    return "\n".join([*lines, note])


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="?", default="1900", help="a number, or one case's name")
    parser.add_argument("first", nargs="?", type=int, default=0, help="the first seed")
    parser.add_argument("--families", default=",".join(FAMILIES), help=", ".join(FAMILIES))
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--limit", type=float, default=LIMIT, help="seconds for a case")
    given = parser.parse_args(arguments)

    family, _, number = given.cases.rpartition(":")
    families = [family] if family else given.families.split(",")
    if not set(families) <= set(FAMILIES):
        parser.error(f"the families are {', '.join(FAMILIES)}")
    if not number.isdigit() or not (family or int(number)) or given.jobs < 1:
        parser.error("give at least one case and one job, or a name such as bands:3")
    chosen = [(family, int(number))] if family else cases(int(number), given.first, families)

    # Workers inherit this. On a busy machine, small BLAS calls on several threads are far slower.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    results = []
    for result in run(chosen, given.jobs, given.limit):
        results.append(result)
        if family:
            print("\n".join(result.script), end="\n# ")
        if family or result.outcome != "right":
            print(f"{result.name} {result.outcome} {result.detail:.200}", flush=True)
    if not family:
        print(summary(results))
    return int(any(map(fails, results)))


if __name__ == "__main__":
    sys.exit(main())
