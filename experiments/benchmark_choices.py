"""The rows of the benchmark that solve a `Choice`."""

from collections.abc import Hashable, Iterable
from functools import partial

import investing_firm
import numpy as np
import optimal_retention
from optimal_retention import GROSS
from timing import one_fft, report, seconds

import dpopt as dp

CASH = np.array([0.02, 0.05, 0.1, 0.2])


def covers(
    gross: dp.CramerLundberg, retentions: Iterable[float], loading: float
) -> dict[Hashable, dp.Model]:
    return {r: gross.reinsured(dp.ExcessOfLoss(r, loading=loading)) for r in retentions}


def in_ffts(danish: str | None) -> None:
    share = GROSS.reinsured(dp.QuotaShare(0.6, loading=0.7))
    five = dp.Choice({"none": GROSS, **covers(GROSS, (2, 1, 0.5), 0.7), "quota share": share})
    work = {
        "Case J, a menu of five": lambda: dp.solve(five),
        "Case J, any retention": lambda: dp.solve(optimal_retention.any_retention(0.7)),
    }
    if danish is not None:
        claims = dp.read_claims(danish, "dat")
        gross = dp.CramerLundberg(loading=0.1, claim_rate=197, claims=claims, discount_rate=0.05)
        six = dp.Choice({"none": gross, **covers(gross, (100, 50, 25, 10, 5), 0.3)})
        work["Case F, no cover or one of five retentions"] = lambda: dp.solve(six)
    for name, call in work.items():
        report(name, f"{seconds(call) / one_fft():.3g} FFTs")
    few, many = (
        seconds(partial(dp.solve, dp.Choice(covers(GROSS, np.geomspace(0.5, 8, count), 0.7))))
        for count in (5, 50)
    )
    report("Case J, a menu of 50 retentions", f"{many / few:.1f} times the time of 5")


def beside_finhjb() -> None:
    import peer_finhjb

    def ours() -> np.ndarray:
        return np.asarray(investing_firm.solve().value(CASH))

    for how, jit in {"compiled once by `jax.jit`": True, "compiling at each call": False}.items():
        theirs = peer_finhjb.liquidation(CASH, jit=jit)
        gap = np.abs(ours() - theirs()).max()
        mine, other = seconds(ours), seconds(theirs)
        report(
            f"Case L, liquidation: finhjb, {how}",
            f"{other / mine:.2g} times ({mine * 1e3:.3g} ms against {other * 1e3:.4g} ms; "
            f"apart by {gap:.0e})",
        )
