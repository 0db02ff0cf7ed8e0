"""Printing results in a terminal and in a notebook."""

import html
from collections.abc import Sequence


class Report:
    """A result that shows its `str` wherever it is displayed."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'


def amount(value: float, digits: int = 6) -> str:
    """A number for reading: no exponent in the range of money."""
    if isinstance(value, int) or 1e5 <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def by_time(horizon: float) -> str:
    """The words that follow "ruin" if it counts only up to a `horizon`."""
    return f" by time {amount(horizon, 4)}" if horizon < float("inf") else ""


def listing(items: Sequence[str], most: int = 8) -> str:
    """``a, b and c``, with the middle left out of a long list."""
    if len(items) > most:
        items = [*items[: most - 2], f"{len(items) - most + 1} more", items[-1]]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in (header, *rows)
    )
