"""Speed beside QuantEcon, mdpsolver and finhjb, and in FFTs, measured in one run after warm-up.

    python experiments/benchmark.py [--only choices | yearly | time] [danish.csv]

One FFT is the time of ``scipy.fft.rfft`` on 2,000,000 doubles. It is timed again for each row,
because a machine's speed drifts. A time is the best of its repeats.
Models are built outside the timed call, for the peers as for dpopt. A family is built inside it,
because a `Choice` keeps the models that its function has made, and so is a yearly model.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import benchmark_choices
import benchmark_samples
import benchmark_simulation
import benchmark_time
import benchmark_verbs
import benchmark_yearly
import cells
import matplotlib.pyplot as plt
import numpy as np
import peers
from scipy import stats
from timing import one_fft, report, seconds

import dpopt as dp

CASE_A = {"premium": 21.4, "claim_rate": 10, "claims": stats.gamma(2), "discount_rate": 0.1}
A, A_AT_5 = dp.CramerLundberg(**CASE_A), 7.377233974
H = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
EXAMPLE_3 = dp.CompoundBinomial(peers.EXAMPLE_3, discount_factor=0.999)
FIRST_COMMAND = [
    "-m",
    "dpopt",
    "solve",
    "--steps",
    "1:0.75,0:0.05,-1:0.1,-6:0.1",
    "--discount-factor",
    "0.999",
]
#: Run in a process of their own, whose peak memory is then read.
HEAVY = {
    "case A": "dp.solve(dp.CramerLundberg(premium=21.4, claim_rate=10, discount_rate=0.1, "
    "claims=dp.MixedErlang([(1, 2, 1)])), step=16e-6)",
    "walk": "k = np.arange(-1000, 1000); p = np.exp(-((k - 30) / 400) ** 2 / 2); "
    "solution = dp.solve(dp.RandomWalk(dict(zip(k, p / p.sum())), discount_factor=0.9996))",
}


def python(*arguments: str, **environment: str) -> None:
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )


def megabytes(code: str) -> float:
    """The peak memory of a whole process, with Python and the libraries."""
    program = f"import numpy as np, dpopt as dp; {code}; print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", program], text=True)
    return float(status.split("VmHWM:")[1].split()[0]) / 1024


def race(
    work: str,
    ours: Callable[[], dp.Solution],
    theirs: peers.Solver,
    step: float = 1,
    most: int = 2000,
) -> None:
    values = theirs()[:39]
    gap = np.abs(ours().value(step * np.arange(39)) - values).max()
    mine, other = seconds(ours), seconds(theirs, most)
    report(
        work,
        f"{other / mine:,.1f} times ({mine * 1e3:.3g} ms against {other * 1e3:.4g} ms; "
        f"apart by {gap:.0e})",
    )


def beside_peers() -> None:
    race(
        "Case A, 1,000 levels: QuantEcon, two actions",
        partial(dp.solve, A, step=0.016),
        peers.two_actions(*peers.case_a(1000)),
        0.016,
    )
    race(
        "Case A, 200 levels: mdpsolver",
        partial(dp.solve, A, step=0.08),
        peers.with_mdpsolver(*peers.case_a(200), 1e-8),
        0.08,
        3,
    )
    problem, ours = peers.example_3(50), partial(dp.solve, EXAMPLE_3)
    natural = peers.any_dividend(*problem)
    race("Example 3: QuantEcon, two actions", ours, peers.two_actions(*problem))
    race("Example 3: QuantEcon's `solve`, policy iteration", ours, lambda: natural.solve("pi").v)
    sweeps = partial(ours, method="value_iteration")
    accuracy = 2 * sweeps().error  # QuantEcon promises half of its epsilon.
    race(
        "Example 3: value iteration in both",
        sweeps,
        lambda: natural.solve("vi", epsilon=accuracy, max_iter=10**7).v,
    )


def verified(levels: float) -> bool:
    return dp.solve(A, step=16 / levels).verification.passed


def in_ffts(danish: str | None) -> None:
    erlang = dp.MixedErlang([(1, 2, 2)])
    brownian = dp.Brownian(drift=1, sigma=15**0.5, discount_rate=0.05)
    poisson = dp.CramerLundberg(
        loading=0.2, claim_rate=10, claims=stats.expon(), discount_rate=0.05
    )
    dual = partial(dp.Dual, expenses=0.5, gain_rate=1, gains=erlang, discount_rate=0.002)
    renewal = dp.SparreAndersen(premium=1.1, waits=erlang, claims=erlang, discount_rate=0.03)
    regimes = dp.RegimeSwitching(regimes=[poisson, brownian], generator=[[-0.2, 0.2], [0.5, -0.5]])
    work: dict[str, Callable[[], Any]] = {
        "Case A to 1e-8": partial(dp.solve, A, tol=1e-8),
        "Brownian": partial(dp.solve, brownian),
        "Case B (perturbed, two bands)": partial(dp.solve, dp.CramerLundberg(**CASE_A, sigma=1.4)),
        "Dual": partial(dp.solve, dual()),
        "Dual with diffusion": partial(dp.solve, dual(sigma=0.25)),
        "Sparre Andersen, two phases": partial(dp.solve, renewal),
        "Two regimes": partial(dp.solve, regimes),
    }
    if danish is not None:
        claims = dp.read_claims(danish, "dat")
        work["Case F"] = partial(
            dp.solve,
            dp.CramerLundberg(loading=0.1, claim_rate=197, claims=claims, discount_rate=0.05),
        )
    for name, call in work.items():
        report(name, f"{seconds(call) / one_fft():.2g} FFTs")
    frictions: dict[str, Any] = {"max_rate": 0.8, "fixed_cost": 0.3, "injection_cost": 1.3}
    for name, amount in frictions.items():
        times = [
            seconds(partial(dp.solve, m, **{name: amount})) / one_fft()
            for m in (brownian, poisson, A)
        ]
        report(
            f"`{name}`: Brownian, exponential claims, case A",
            "{:.2g}, {:.2g}, {:.2g} FFTs".format(*times),
        )

    terms: dict[str, dict[str, Any]] = {
        "`min_surplus=12`": {"min_surplus": 12},
        "`decision_rate=1`": {"decision_rate": 1},
        "Optional injections at 1.5": {"injection_cost": 1.5, "injections": "optional"},
        "Injections at 1.5, fixed cost 2": {"injection_cost": 1.5, "injection_fixed_cost": 2},
    }
    for name, given in terms.items():
        times = [seconds(partial(dp.solve, m, **given)) / one_fft() for m in (A, H)]
        report(f"{name}: case A, case H", "{:.2g}, {:.2g} FFTs".format(*times))

    million, ten = (seconds(partial(verified, levels)) for levels in (1e6, 1e7))
    report(
        "Case A, 10⁶ levels, verified",
        f"{million / one_fft():.2g} FFTs, {megabytes(HEAVY['case A']):.0f} MB",
    )
    report("Case A, 10⁷ levels", f"{ten / million:.1f} times the time of 10⁶")
    small, large = (seconds(partial(dp.solve, renewal, step=3 / levels)) for levels in (1e4, 1e5))
    report("Sparre Andersen, 10⁵ levels", f"{large / small:.1f} times the time of 10⁴")
    names = {"np": np, "dp": dp}
    walk = seconds(lambda: exec(HEAVY["walk"], names))
    levels = vars(names["solution"])["convergence"].levels[0]
    report(
        f"Walk with 2,000 steps on {levels:,} levels",
        f"{walk / one_fft():.2g} FFTs, {megabytes(HEAVY['walk']):.0f} MB",
    )


def from_the_outside(folder: Path) -> None:
    path = folder / "synthetic.csv"
    amounts = np.random.default_rng(0).lognormal(7, 1.2, 10**6)
    np.savetxt(
        path,
        np.column_stack([np.arange(amounts.size), amounts]),
        "%d,%.2f",
        header="id,Loss",
        comments="",
    )

    def decide() -> None:
        claims = dp.read_claims(path, "loss")
        dp.compare(
            dp.CramerLundberg(loading=0.1, claim_rate=197, claims=claims, discount_rate=0.05)
        )

    report(
        "Read a million synthetic claims, solve and compare",
        f"{seconds(decide) / one_fft():.0f} FFTs",
    )
    command = partial(
        python, *FIRST_COMMAND, "--plot", str(folder / "bands.png"), NUMBA_CACHE_DIR=str(folder)
    )
    cold = timeit.timeit(command, number=1)
    imports = seconds(partial(python, "-c", "import numpy, scipy.fft, numba, matplotlib.pyplot"))
    report(
        "The demo command",
        f"{seconds(command) / imports:.2f} times the imports; {cold:.1f} s the first time",
    )


def error_against_time() -> None:
    curves: dict[str, list[tuple[float, float]]] = {}

    def add(label: str, value: Callable[[], float]) -> None:
        curves.setdefault(label, []).append((seconds(value, 3), abs(value() / A_AT_5 - 1)))

    def at_5(solver: peers.Solver, levels: int) -> float:
        return float(solver()[5 * levels // 16])

    def own(**options: Any) -> float:
        return float(dp.solve(A, **options).value(5))

    for tol in (1e-6, 1e-7, 1e-8):
        add("dpopt", partial(own, tol=tol))
    for levels in (160, 1600, 16_000, 160_000, 1_600_000):
        add("dpopt, one grid", partial(own, step=16 / levels))
    for levels in (80, 160, 320, 640):
        add(
            "QuantEcon, two actions",
            partial(at_5, peers.two_actions(*peers.case_a(levels)), levels),
        )
    for levels in (48, 80, 160):
        add("mdpsolver", partial(at_5, peers.with_mdpsolver(*peers.case_a(levels), 1e-6), levels))
    figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for label, points in curves.items():
        ax.loglog(*zip(*points, strict=True), "o-", label=label)
    ax.set(xlabel="seconds", ylabel="relative error of V(5)", title="Case A: lower left is better")
    ax.grid(alpha=0.2)
    ax.legend()
    cells.save(figure, "error_against_time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time dpopt beside its peers and in FFTs.")
    parser.add_argument("danish", nargs="?", help="a file of the Danish fire losses")
    parser.add_argument(
        "--only",
        choices=["choices", "yearly", "time", "samples", "verbs", "simulation", "peers"],
        help="run only these rows",
    )
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores; one FFT takes {one_fft() * 1e3:.0f} ms\n")
    print("| Work | Measured |\n|---|---|")
    if arguments.only in (None, "peers"):
        beside_peers()
        in_ffts(arguments.danish)
        with tempfile.TemporaryDirectory() as scratch:
            from_the_outside(Path(scratch))
        error_against_time()
    if arguments.only in (None, "choices"):
        benchmark_choices.in_ffts(arguments.danish)
        benchmark_choices.beside_finhjb()
    if arguments.only in (None, "yearly") and arguments.danish:
        benchmark_yearly.in_ffts(arguments.danish)
        benchmark_yearly.beside_quantecon(arguments.danish)
    if arguments.only in (None, "time"):
        benchmark_time.in_ffts(arguments.danish)
    if arguments.only in (None, "samples") and arguments.danish:
        benchmark_samples.in_ffts(arguments.danish)
    if arguments.only in (None, "simulation"):
        benchmark_simulation.beside_numpy()
        benchmark_simulation.thresholds()
    if arguments.only in (None, "verbs"):
        benchmark_verbs.run(arguments.danish)
