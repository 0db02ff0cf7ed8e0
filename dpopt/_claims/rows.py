"""What a reader of either kind of file yields."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from .amounts import FORMULA, read_cell

#: How many rows decide the layout.
SAMPLE = 1000
#: The first cell of a comment. "#101" numbers a claim.
COMMENT = re.compile(r"#(?!\d)")

Cell: TypeAlias = str | float
#: The number of a row that is not empty, and its cells.
Row: TypeAlias = tuple[int, list[Cell]]


@dataclass
class Markup:
    """What a sheet says beside its values. A cell is its row's number and its column's position."""

    hidden: set[int] = field(default_factory=set)
    #: By cell, the currency that its format shows.
    currencies: dict[tuple[int, int], str] = field(default_factory=dict)
    #: The cells whose formulas sum up their own column.
    sums: set[tuple[int, int]] = field(default_factory=set)
    #: By cell, the text of an error, or of a formula that was never calculated.
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    #: The last row's number, and the most columns, of the cells that hold anything.
    height: int = 0
    width: int = 0


@dataclass
class Source:
    rows: Iterator[Row]
    #: Empty for a workbook.
    separator: str = ""
    markup: Markup = field(default_factory=Markup)


def trimmed(cells: Sequence[Cell]) -> list[Cell]:
    """The cells up to the last that is filled."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return list(cells[:end])


def is_amount(cell: Cell) -> bool:
    return not isinstance(cell, str) or read_cell(cell) is not None or bool(FORMULA.match(cell))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def name_key(cell: Cell) -> str:
    """A name without its letter case, spacing or marks of a comment."""
    text = unicodedata.normalize("NFKC", text_of(cell))
    return " ".join(text.casefold().lstrip("#'").rstrip("'").split())
