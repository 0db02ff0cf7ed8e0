"""The largest inputs that the library takes. Past them it refuses at once, and names the limit."""

from decimal import Decimal
from typing import NamedTuple


class Limit(NamedTuple):
    most: float
    #: What is counted, to follow "the limit of 100".
    of: str

    def check(self, name: str, size: float, remedy: str) -> None:
        """Refuse the argument `name` if its `size` is past the limit."""
        if size > self.most:
            raise ValueError(
                f"{name} is past the limit of {plain(self.most)} {self.of}, with {plain(size)}; "
                f"{remedy}"
            )


def plain(size: float) -> str:
    return f"{size:,.0f}" if size < 1e12 else f"{Decimal(size):.2e}"


#: Variances square an amount, and floats end at 1.8e308.
MAGNITUDE = Limit(1e150, "on a model's amounts and rates")
#: Each moment is one more system to solve, driven by all below it. Papers go up to order 4.
ORDER = Limit(100, "moments")
#: Every value of the survival function sums over the shapes. Fitted mixtures reach some hundreds.
ERLANG_SHAPE = Limit(10_000, "on the shape of an Erlang law")
#: A closed form needs the Schur form of a dense matrix with a row for each stage.
CLOSED_FORM_STAGES = Limit(1000, "stages in a closed form")
#: The time goes with the cube of their number. Fitted laws have some tens.
PHASES = Limit(500, "phases or regimes")
#: The weights are read from a grid with a level for each, and more above.
LADDER_WEIGHTS = Limit(10_000_000, "ladder weights")
#: A discrete law of results becomes one entry of `steps` for each level that it spans.
RESULT_LEVELS = Limit(2_000_000, "levels that a discrete law of results spans")
#: Beyond, the spread of a period's total is lost in the round-off of its mean.
COUNTS = Limit(1e9, "claims in a period")
#: The rows are all held in memory, at some hundred bytes each.
SWEEP_ROWS = Limit(10_000_000, "rows in a sweep")
#: Past these, the dividends are lost in the round-off of what ruin or a rescue costs.
PENALTY = Limit(1e13, "times the range of the surplus")
INJECTION_COST = Limit(1e10, "per unit injected")
#: A payment must exceed its cost, and the grid must reach that far in steps that see the claims.
FIXED_COST = Limit(1e4, "times the range of the surplus")
#: With more decisions, what one of them adds to the value is lost in round-off.
DECISIONS = Limit(1e7, "times the discount rate")
#: Each takes a step of backward induction: some 0.1 ms on levels, and some ms in a yearly model.
PERIODS = Limit(100_000, "periods")
#: A lattice's round-off grows with the time that the surplus takes to climb against its drift.
HILL = Limit(15, "e-folds of the time that it takes to pass")
