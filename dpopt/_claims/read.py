"""From a file of claims to their law."""

import csv
import itertools
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from .. import _checks as checks
from .._distributions.empirical import Empirical
from .._types import Floats
from .amounts import CellError, read_column
from .layout import find_layout
from .rows import MAX_BYTES, SAMPLE, Cell, Row, check_size
from .text import text_rows
from .workbook import workbook_rows

_SUMMARY = re.compile(
    r"(grand |sub-?)?(total[est]?|sum(me|ma)?|gesamt|i alt|mean|average)\W*", re.I
)
#: A total is looked for in so many last rows. Below more claims than that, an amount that is the
#: sum of the others to this share is no accident.
_LAST_ROWS, _ADDS_UP = 5, 1e-9


def read_claims(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Empirical:
    """Read claim amounts from a CSV, TSV or xlsx file of up to 256 MB.

    The encoding, the separator, titles, the header, empty rows, thousands separators and currency
    signs are recognised. Nothing is guessed or dropped in silence: anything doubtful is an error
    that names its row.

    Parameters
    ----------
    path : path
    column : str or int, optional
        The name of the column, in any letter case, or its position from 0. It is needed if
        several columns hold numbers.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if every amount could be read two ways, as 1,234 can.
    sheet : str, optional
        The sheet of a workbook. It is needed if several hold data.

    Returns
    -------
    Empirical
        Its `sample` holds the amounts in the order of the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import dpopt as dp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "losses.csv")
    ...     _ = path.write_text("Year;Loss\\n2024;1.250,50 EUR\\n2025;980 EUR\\n")
    ...     dp.read_claims(path, column="loss").sample
    array([1250.5,  980. ])
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {path!r:.60}")
    if column is not None and not isinstance(column, str):
        column = checks.count("column", column, least=0)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    try:
        rows, separator = _open(Path(path).expanduser(), column, decimal, sheet)
        return Empirical(_amounts(rows, column, decimal, separator == ","))
    except csv.Error as error:
        raise ValueError(f"{path}: not readable as CSV ({error}); look for an open quote") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _open(
    path: Path, column: str | int | None, decimal: str | None, sheet: str | None
) -> tuple[Iterator[Row], str]:
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_size(len(data))
    if data.startswith(b"PK\x03\x04"):
        return workbook_rows(data, column, sheet), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or a protected workbook; save it as plain xlsx or CSV")
    if sheet is not None:
        raise ValueError("sheet is for workbooks, and this is a text file; leave sheet out")
    return text_rows(data, column, decimal)


def _amounts(
    rows: Iterator[Row], column: str | int | None, decimal: str | None, by_commas: bool
) -> Floats:
    head = list(itertools.islice(rows, SAMPLE))
    start, index, width = find_layout(head, column)
    numbers: list[int] = []
    cells: list[Cell] = []
    last: deque[Row] = deque(maxlen=_LAST_ROWS)
    for number, row in itertools.chain(head[start:], rows):
        if len(row) > width and by_commas:
            raise ValueError(
                f"row {number} has {len(row)} cells where {width} are expected; put quotes around "
                "any cell that holds a comma, and name every column"
            )
        if index >= len(row) or row[index] == "":
            raise ValueError(f"row {number} has no amount; fill it in or remove the row")
        numbers.append(number)
        cells.append(row[index])
        last.append((number, row))
    if not cells:
        raise ValueError("no amounts were found below the header")
    try:
        amounts = read_column(cells, decimal, by_commas)
    except CellError as error:
        raise ValueError(f"row {numbers[error.index]}: {cells[error.index]!r} {error}") from None
    _refuse_summary(last, amounts)
    return amounts


def _refuse_summary(last: deque[Row], amounts: Floats) -> None:
    """A total under the claims would count as the largest of them."""
    labelled = [n for n, row in last if _SUMMARY.fullmatch(str(next(c for c in row if c != "")))]
    may_be_sum = amounts.size > _LAST_ROWS and amounts[-1] > 0
    adds_up = may_be_sum and abs(2 * amounts[-1] / amounts.sum() - 1) < _ADDS_UP
    if labelled or adds_up:
        raise ValueError(
            f"row {(labelled or [last[-1][0]])[0]} looks like a total, not a claim; remove it"
        )
