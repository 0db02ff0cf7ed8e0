"""The table of everyday calls against laws of claims, and the same on a busy machine."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from scipy import stats

import dpopt as dp

LOADING, DISCOUNT, INTEREST = 0.1, 0.05, 0.02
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
