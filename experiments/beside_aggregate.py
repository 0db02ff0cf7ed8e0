"""A period's total claims beside those of the package aggregate, and the optimum from either.

    python experiments/beside_aggregate.py [danish.csv]

aggregate rounds each claim to a grid of 2^20 buckets, and takes one FFT. Its rounding adds to the
variance, so the two differ by about what halving its buckets changes, which is shown beside.
"""

import argparse
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import aggregate
import numpy as np
from scipy import stats

import dpopt as dp

LOG2 = 20
CHANCES = np.array([0.001, 0.005, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])


class Case(NamedTuple):
    name: str
    model: dp.CollectiveRisk
    #: The same in aggregate's language, and the total up to which its grid goes.
    program: str
    reach: float


def insurer(counts: Any, claims: Any) -> dp.CollectiveRisk:
    return dp.CollectiveRisk(loading=0.15, counts=counts, claims=claims, discount_factor=0.95)


def cases(danish: str | None) -> Iterator[Case]:
    sigma = np.log(1 + 1.5**2) ** 0.5
    claims, severity = (
        stats.lognorm(sigma, scale=10 / np.exp(sigma**2 / 2)),
        "sev lognorm 10 cv 1.5",
    )
    gross = insurer(50, claims)
    yield Case("Poisson, lognormal", gross, f"50 claims {severity} poisson", 2**14)
    mixed = insurer(stats.nbinom(25, 1 / 3), claims)
    yield Case("Negative binomial", mixed, f"50 claims {severity} mixed gamma 0.2", 2**14)
    net = gross.reinsured(dp.ExcessOfLoss(30, loading=0.3))
    yield Case(
        "Excess of loss", net, f"50 claims {severity} occurrence net of inf xs 30 poisson", 2**14
    )
    net = gross.reinsured(dp.StopLoss(650, limit=200, loading=0.3))
    yield Case("Stop loss", net, f"50 claims {severity} poisson aggregate net of 200 xs 650", 2**14)
    yield Case(
        "Pareto",
        insurer(20, stats.lomax(2.5, scale=9)),
        "20 claims sev 9 * lomax 2.5 poisson",
        2**15,
    )
    if danish is not None:
        losses = dp.read_claims(danish, "dat")
        sizes, counts = np.unique(losses.sample, return_counts=True)
        listed = [" ".join(f"{x:.15f}" for x in each) for each in (sizes, counts / counts.sum())]
        yield Case(
            "Danish",
            insurer(197, losses),
            "197 claims dsev [{}] [{}] poisson".format(*listed),
            2**12,
        )


def law_of_result(total: Any, premium: float) -> Any:
    """The premium less a total of aggregate, with each mass spread over its bucket."""
    edges = np.append(total.xs, total.xs[-1] + total.bs) - total.bs / 2
    masses = total.density_df.p_total.to_numpy().clip(0)
    return stats.rv_histogram((masses[::-1], premium - edges[::-1]), density=False)


def compare(case: Case) -> tuple[float, float, float, float]:
    """The gaps in the law and in the value, each beside what halving the buckets changes."""
    ours, premium = case.model.result, case.model.premium or 0.0
    x = ours.quantile(CHANCES) + 0.01 * ours.std()  # Off the atom of a stop loss.
    laws, values = [], []
    for log2 in (LOG2 - 1, LOG2):
        total = aggregate.build(f"agg Total {case.program}", log2=log2, bs=case.reach / 2**log2)
        law = law_of_result(total, premium)
        model = dp.RandomWalk.from_results(law, discount_factor=0.95)
        laws.append(law.cdf(x))
        values.append(dp.solve(model, tol=1e-3).value(0))
    value = dp.solve(case.model).value(0)
    gap, own = np.abs(ours.cdf(x) - laws[1]).max(), np.abs(laws[1] - laws[0]).max()
    return gap, own, abs(values[1] / value - 1), abs(values[1] / values[0] - 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check a period's total against aggregate.")
    parser.add_argument("danish", nargs="?", help="a file of the Danish fire losses")
    print("| Total | Gap in probability | aggregate's own | Gap in V(0) | aggregate's own |")
    print("|---|---|---|---|---|")
    gaps = []
    for case in cases(parser.parse_args().danish):
        found = compare(case)
        print(f"| {case.name} | " + " | ".join(f"{each:.0e}" for each in found) + " |", flush=True)
        gaps.append(found[0] - 3 * found[1])
    sys.exit(int(max(gaps) > 1e-7))
