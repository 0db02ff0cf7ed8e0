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
                f"{name} is past the limit of {_plain(self.most)} {self.of}, with {_plain(size)}; "
                f"{remedy}"
            )


def _plain(size: float) -> str:
    return f"{size:,.0f}" if size < 1e12 else f"{Decimal(size):.2e}"


#: A discrete law of results becomes one entry of `steps` for each level that it spans.
RESULT_LEVELS = Limit(2_000_000, "levels that a discrete law of results spans")
#: The rows are all held in memory, at some hundred bytes each.
SWEEP_ROWS = Limit(10_000_000, "rows in a sweep")
