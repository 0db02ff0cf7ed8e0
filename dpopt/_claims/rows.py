"""What a reader of either kind of file yields."""

import unicodedata
from typing import Any, TypeAlias

from .amounts import read_cell

#: The most bytes of a file, and of a workbook once unpacked.
MAX_BYTES = 256 * 2**20
#: How many rows decide the layout.
SAMPLE = 1000

Cell: TypeAlias = str | float
#: The number of a row that is not empty, and its cells up to the last that is filled.
Row: TypeAlias = tuple[int, list[Cell]]


def trimmed(cells: list[Any]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def is_amount(cell: Cell) -> bool:
    return not isinstance(cell, str) or read_cell(cell) is not None


def name_key(cell: Cell) -> str:
    """A name without its letter case, spacing or marks of a comment."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFKC", text).casefold().lstrip("#'").rstrip("'").split())


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the data pass the limit of {MAX_BYTES >> 20} MB; save the column of amounts alone "
            "as CSV, or load it yourself and pass it to Empirical"
        )
