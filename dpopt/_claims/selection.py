"""Which rows of a column are claims."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._distributions.cleaning import Rules
from .._distributions.empirical import Empirical, from_file
from .._report import listing, rows_in_words
from .._types import Floats
from .amounts import DATE, FORMULA, CellError, currency_key, read_column, told_apart
from .column import Column
from .rows import Markup, Source, text_of
from .totals import find_totals

#: A cell with none of these holds no amount, and one with them an amount that cannot be read.
_FIGURES = re.compile(r"\d|∞|\binf", re.I)


@dataclass(frozen=True)
class Selection:
    """The options of `read_claims` that settle doubts about rows."""

    rules: Rules
    totals: Any
    hidden: str
    currency: str | None
    decimal: str | None

    def __post_init__(self) -> None:
        if isinstance(self.totals, Iterable) and not isinstance(self.totals, str):
            vars(self)["totals"] = {checks.count("a row of totals", row) for row in self.totals}
        else:
            checks.choice("totals", self.totals, ("auto", "drop", "keep", "error"))
        checks.choice("hidden", self.hidden, ("error", "drop", "keep"))
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))

    def claims_in(self, column: Column, source: Source) -> Empirical:
        try:
            return self._claims_in(column, source)
        except CellError as error:
            raise ValueError(f"{_cell_in_words(column, error.index)} {error}") from None

    def _claims_in(self, column: Column, source: Source) -> Empirical:
        amounts, currencies = read_column(column.cells, self.decimal, source.separator == ",")
        numbers, is_kept = np.array(column.numbers), np.ones(amounts.size, bool)
        dropped = {reason: tuple(rows) for reason, rows in column.skipped.items()}

        def drop(reason: str, indices: Collection[int]) -> None:
            places = [i for i in sorted(indices) if is_kept[i]]
            is_kept[places], dropped[reason] = False, tuple(numbers[places].tolist())

        drop("totals", self._totals(column, amounts, source.markup))
        drop("hidden", self._hidden(numbers, is_kept, source.markup))
        for index in (index for index in column.shifted if is_kept[index]):
            raise ValueError(column.shifted[index])
        if shown := source.markup.currencies:
            cells = enumerate((number, column.position) for number in column.numbers)
            currencies = {i: shown[cell] for i, cell in cells if cell in shown} | currencies
        drop("in another currency", self._foreign(told_apart(currencies), is_kept))
        for index in np.flatnonzero(is_kept & ~np.isfinite(amounts)).tolist():
            _require_blank(index, text_of(column.cells[index]), amounts[index])

        def describe(index: int, kind: str) -> str:
            if column.cells[index] == "":
                return f"row {numbers[index]} has no amount"
            cause = "is not an amount" if kind == "missing" else "is negative"
            return f"{_cell_in_words(column, index)} {cause}"

        done = self.rules.apply(amounts, is_kept, describe)
        dropped |= {kind: tuple(numbers[places].tolist()) for kind, places in done.items()}
        zeroed = dropped.pop("zeroed", ())
        return from_file(amounts[is_kept] + 0.0, column.name, dropped, zeroed)

    def _totals(self, column: Column, amounts: Floats, markup: Markup) -> Collection[int]:
        numbers = column.numbers
        if isinstance(self.totals, set):
            for row in sorted(self.totals.difference(numbers)):
                raise ValueError(f"totals lists row {row}, which is no row of the table; remove it")
            return np.flatnonzero(np.isin(numbers, list(self.totals))).tolist()
        by_formula = [number for number, position in markup.sums if position == column.position]
        known = set(np.flatnonzero(np.isin(numbers, by_formula)).tolist())
        sure, doubtful = find_totals(column, np.where(np.isinf(amounts), np.nan, amounts), known)
        if self.totals == "error" and (sure or doubtful):
            rows = rows_in_words([numbers[i] for i in sorted([*sure, *doubtful])])
            raise ValueError(
                f"there seem to be totals in {rows}; remove them, or give totals='drop'"
            )
        if self.totals == "auto" and doubtful:
            first, *others = sorted(doubtful)
            more = f" (also in doubt: {rows_in_words([numbers[i] for i in others])})" * bool(others)
            raise CellError(
                first,
                f"looks like a total: it {doubtful[first]}{more}; give totals='drop' if it is one, "
                "totals='keep' if it is a claim, or totals as a list of rows",
            )
        return sure.union(doubtful) if self.totals == "drop" else sure

    def _hidden(self, numbers: np.ndarray, is_kept: np.ndarray, markup: Markup) -> Collection[int]:
        places = np.flatnonzero(is_kept & np.isin(numbers, list(markup.hidden)))
        if places.size and self.hidden == "error":
            raise ValueError(
                f"the sheet has {rows_in_words(numbers[places].tolist())} hidden or filtered out; "
                "give hidden='keep' to read all rows, or hidden='drop' for those that show"
            )
        return places.tolist() if self.hidden == "drop" else []

    def _foreign(self, currencies: dict[int, str], is_kept: np.ndarray) -> Collection[int]:
        """An amount that shows no currency is in that of the others."""
        firsts: dict[str, int] = {}
        for index in sorted(currencies):
            if is_kept[index]:
                firsts.setdefault(currencies[index], index)
        if self.currency is None and len(firsts) > 1:
            own, other, *_ = firsts
            raise CellError(
                firsts[other],
                f"is in {other}, and rows above are in {own}; convert them to one currency, or "
                f"give currency={own!r} to keep only those, or currency='any' if they are alike",
            )
        if self.currency is None or (wanted := currency_key(self.currency)) == "ANY":
            return []
        if wanted not in firsts:
            shown = listing(list(firsts)) or "none"
            raise ValueError(f"no amount shows currency={self.currency!r}; they show {shown}")
        return [index for index, each in currencies.items() if each != wanted]


def _require_blank(index: int, cell: str, amount: float) -> None:
    """Refuse a cell that was not read, but must not pass for a missing amount."""
    if np.isinf(amount):
        raise CellError(index, "is too large; correct it or remove the row")
    if FORMULA.match(cell):
        raise CellError(
            index,
            "is not an amount, but a formula that was never calculated; open the file in a "
            "spreadsheet program, recalculate, and save it",
        )
    if DATE.match(cell) or re.fullmatch(r"\d+:00", cell):
        raise CellError(
            index, "is not an amount, but a date or a time; format it as a number, or choose column"
        )
    if _FIGURES.search(cell) and not cell.startswith(("#", "Err:")):
        raise CellError(index, "is not an amount; correct it or remove the row")


def _cell_in_words(column: Column, index: int) -> str:
    return f"row {column.numbers[index]}: {text_of(column.cells[index])!r:.80}"
