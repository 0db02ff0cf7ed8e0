"""The rows of the benchmark for horizons and limits on ruin."""

from collections.abc import Callable
from typing import Any

from benchmark_yearly import insurer
from timing import one_fft, report, seconds

import dpopt as dp

#: The surplus, and the paths whose time is scaled up to the number that three digits need.
U, PATHS = 300, 20_000


def in_ffts(danish: str | None) -> None:
    case_h = dp.Brownian(drift=1, sigma=2, discount_rate=0.05)
    work: dict[str, Callable[[], Any]] = {
        "Case H, with a horizon of 10": lambda: dp.solve(case_h, horizon=10)
    }
    if danish:
        claims = dp.read_claims(danish, "dat")
        case_f = dp.CramerLundberg(loading=0.1, claim_rate=197, claims=claims, discount_rate=0.05)
        flowing, yearly = (dp.solve(each).strategy for each in (case_f, insurer(claims)))
        work |= {
            "Case F: ruin in ten years": lambda: dp.ruin_probability(
                case_f, U, flowing, horizon=10
            ),
            "Case M: the same": lambda: dp.ruin_probability(insurer(claims), U, yearly, horizon=10),
            "Case M under a limit on ruin": lambda: dp.best_constrained(
                insurer(claims), 700, max_ruin_probability=0.01, horizon=10
            ),
        }
    for name, call in work.items():
        report(name, f"{seconds(call) / one_fft():.2g} FFTs")
    if danish:
        _by_simulation(case_f, flowing)


def _by_simulation(model: dp.Model, strategy: dp.Strategy) -> None:
    """Three digits are half a unit of the third at two standard errors."""
    risk = dp.ruin_probability(model, U, strategy, horizon=10)
    needed = risk * (1 - risk) * (2 / 0.0005) ** 2
    time = (
        seconds(lambda: dp.simulate(model, strategy, U, paths=PATHS, horizon=10)) * needed / PATHS
    )
    report(
        f"Case F: {risk:.3f} by simulation",
        f"{needed:.1e} paths, which take {time:.0f} s or {time / one_fft():.0f} FFTs on all cores",
    )
