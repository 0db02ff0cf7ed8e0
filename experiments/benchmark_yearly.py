"""The rows of the benchmark for the yearly insurer.

A model keeps the law of its total, so here each is built inside the timed call.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from timing import one_fft, report, seconds

import dpopt as dp

EVERYTHING: dict[str, Any] = {
    "min_surplus": 300,
    "penalty": 100,
    "injection_cost": 3,
    "injection_fixed_cost": 50,
    "injections": "optional",
}
#: The files beside the Danish one: their claims a year, and retentions that suit them.
OTHERS = {
    "wisconsin.csv": (1251.6, (1e7, 5e6, 2e6, 1e6)),
    "fremtpl2.csv": (25_000, (2e6, 1e6, 5e5, 2e5)),
}
RETENTIONS = (100, 50, 25, 10)
#: QuantEcon gets so many levels of this step. Its arrays grow with the cube of their number.
LEVELS, STEP = 500, 1.0


def insurer(claims: dp.Empirical, counts: float = 197, interest: float = 0.0) -> dp.CollectiveRisk:
    return dp.CollectiveRisk(
        loading=0.1, counts=counts, claims=claims, discount_factor=0.95, interest=interest
    )


def menu(gross: dp.CollectiveRisk, retentions: Iterable[float]) -> dp.Choice:
    covers = {r: gross.reinsured(dp.ExcessOfLoss(r, loading=0.3)) for r in retentions}
    return dp.Choice({"none": gross, **covers})


def in_ffts(danish: str) -> None:
    claims = dp.read_claims(danish, "dat")
    work: dict[str, Any] = {
        "Case M": lambda: dp.solve(insurer(claims)),
        "Case M, the menu": lambda: dp.solve(menu(insurer(claims), RETENTIONS)),
        "Case M, everything": lambda: dp.solve(
            menu(insurer(claims, interest=0.02), RETENTIONS), **EVERYTHING
        ),
    }
    for name, (counts, retentions) in OTHERS.items():
        if (path := Path(danish).with_name(name)).exists():
            given = dp.read_claims(path), counts
            work[f"A menu on {name}"] = lambda g=given, r=retentions: dp.solve(menu(insurer(*g), r))
    for name, call in work.items():
        report(name, f"{seconds(call) / one_fft():.2g} FFTs")


def beside_quantecon(danish: str) -> None:
    """The peer is given the law of the result on its grid, which dpopt must find for itself."""
    claims = dp.read_claims(danish, "dat")
    steps = dp.RandomWalk.from_results(
        insurer(claims).result, step=STEP, discount_factor=0.95
    ).steps
    theirs = peers.yearly(steps, LEVELS, 0.95, STEP)
    ours = dp.solve(insurer(claims))
    gap = np.abs(theirs() / ours.value(STEP * np.arange(LEVELS)) - 1).max()
    mine, other = seconds(lambda: dp.solve(insurer(claims))), seconds(theirs)
    report(
        f"Case M: QuantEcon's DiscreteDP on {LEVELS} levels",
        f"{other / mine:.2g} times ({mine * 1e3:.3g} ms against {other * 1e3:.3g} ms; relative "
        f"errors {ours.error / ours.value(ours.bands[-1][1]):.0e} and {gap:.0e})",
    )
