"""Where in a table the amounts are."""

import re
from itertools import pairwise
from typing import NamedTuple

from .._report import listing
from .amounts import DATE, may_be_amount
from .rows import COMMENT, Cell, Row, is_amount, name_key, text_of
from .shapes import Look, Shape

#: What stands in for an amount, or has one inside, and so names no column.
_NO_NAME = re.compile(
    r"n[/.]?a\.?|nan|null|none|nil|unknown|missing|pending|open|tb[dc]|-?inf|#.*[!?a]|[-?.]*|=.*"
    r"|.*\d[.,]\d.*|(?:about|approx|ca|circa|[<>~]).{0,2}\d+",
    re.I,
)
#: What R and pandas call the column that counts the rows.
_ROW_NAMES = ("", "rownames", "unnamed: 0")
#: A header lies within so many rows of a title, and of the top of the file.
_BELOW_A_TITLE, _BELOW_THE_TOP = 5, 100
#: The most columns that a message lists, and what it says if there is none.
_MOST_NAMES, _NO_AMOUNTS = 30, "no amounts were found; the file needs a column of numbers"


class Layout(NamedTuple):
    """The first row of data among the rows given, the column, and the number of columns."""

    start: int
    column: int
    width: int
    #: With a cell for each column; empty if there is none.
    header: list[Cell]


def find_layout(rows: list[Row], column: str | int | None, separator: str) -> Layout:
    """Titles come first, then perhaps a header, then the data."""
    if isinstance(column, str):
        return _by_name(rows, column, separator)
    start = _below_header(rows)
    start += _has_figures_for_names(rows[start:]) and not _header(rows, start)
    header = _aligned(_header(rows, start), rows[start:], separator)
    width, usual = max(len(cells) for _, cells in rows[start:]), _usual_width(rows[start:])
    if column is None:
        column = _only_numeric(rows[start:], header, width)
    elif column >= width:
        raise ValueError(f"column={column} counts from 0, and there are only {width} columns")
    if len(header) <= column and len(header) == 1 < width - 1:
        return Layout(start, column, usual, [])  # A title alone.
    is_lost = column >= len(header) or header[column] == ""
    if header and is_lost:
        return Layout(start - 1, column, width, [])  # No name, but a missing amount.
    while header and _is_no_name(header, column):
        start -= 1
        header = _header(rows, start)
    return Layout(start, column, max(len(header), usual), header)


def _has_figures_for_names(rows: list[Row]) -> bool:
    """Whether the first row is a header such as ``Claim, 2023``, over codes and amounts."""
    (_, first), *others = rows
    figures = [i for i, cell in enumerate(first) if is_amount(cell)]
    are_years = all(re.fullmatch(r"0|(19|20)\d\d", text_of(first[i])) for i in figures)
    if not (figures and are_years and others):
        return False
    oddities = Shape([cells for _, cells in others], figures[0]).oddities(first)
    return any(look is Look.WORDS for _, look in oddities)


def _is_no_name(header: list[Cell], column: int) -> bool:
    """A date of our times, beside other names, may head the amounts as valued then."""
    cell = text_of(header[column]) if column < len(header) else ""
    if DATE.match(cell):
        return len(header) == 1 or not re.search(r"(?<!\d)(199|20[0-4])\d(?!\d)", cell)
    return cell != "" and _NO_NAME.fullmatch(cell) is not None


def _aligned(header: list[Cell], data: list[Row], separator: str) -> list[Cell]:
    """R and pandas write no name, nor a separator for one, over the column that counts the rows."""
    if not header or not separator or any(len(cells) != len(header) + 1 for _, cells in data):
        return header
    firsts = [int(str(cells[0])) for _, cells in data if str(cells[0]).isdecimal()]
    counts = len(firsts) == len(data) > 1 and all(a < b for a, b in pairwise(firsts))
    return ["", *header] if counts and (firsts[0] <= 1 or separator == " ") else header


def _below_header(rows: list[Row]) -> int:
    """Where the data start. A faulty first row has no amount either, so of several rows of text
    that are as wide as the table and touch it, the highest is the header."""
    start = _first_data(rows)
    usual = _usual_width(rows[start:])
    for i in reversed(range(start - 1)):
        if usual == 1 or rows[i][0] + 1 < rows[i + 1][0]:
            break
        if len(rows[i][1]) >= usual and not COMMENT.match(str(rows[i][1][0])):
            start = i + 1
    return start


def _first_data(rows: list[Row]) -> int:
    """The first row with an amount, apart from a title too narrow to be a row of the table."""
    usual = _usual_width(rows[len(rows) // 2 :])
    for i, (_, cells) in enumerate(rows):
        header_follows = any(
            len(later) >= usual and not any(map(is_amount, later))
            for _, later in rows[i + 1 : i + 1 + _BELOW_A_TITLE]
        )
        is_title = COMMENT.match(str(cells[0])) or (len(cells) < usual and header_follows)
        if any(map(may_be_amount if usual == 1 else is_amount, cells)) and not is_title:
            return i
    raise ValueError(_NO_AMOUNTS)


def _usual_width(rows: list[Row]) -> int:
    widths = [len(cells) for _, cells in rows]
    return max(sorted(set(widths)), key=widths.count, default=0)


def _header(rows: list[Row], start: int) -> list[Cell]:
    return rows[start - 1][1] if start else []


def _only_numeric(data: list[Row], header: list[Cell], width: int) -> int:
    columns = [
        [cells[i] for _, cells in data if i < len(cells) and cells[i] != ""] for i in range(width)
    ]
    numeric = [
        i
        for i, cells in enumerate(columns)
        if any(map(is_amount, cells)) or 2 * sum(map(may_be_amount, cells)) > len(cells)
    ]
    if len(numeric) > 1 and header and name_key(header[0]) in _ROW_NAMES:
        numeric = numeric[_counts_the_rows(columns[0]) :]
    names = listing([_describe(header, i) for i in numeric], most=_MOST_NAMES)
    if len(numeric) > 1:
        raise ValueError(f"several columns hold numbers: {names}; choose one with column")
    if not numeric:
        raise ValueError(_NO_AMOUNTS)
    if max(width, len(header)) > 1 and _counts_the_rows(columns[numeric[0]]):
        raise ValueError(
            f"the only column of numbers, {names}, counts the rows; if it holds the amounts all "
            "the same, choose it with column"
        )
    return numeric[0]


def _counts_the_rows(cells: list[Cell]) -> bool:
    texts = list(map(text_of, cells))
    may_count = len(texts) > 2 and texts[0].isdecimal()
    return may_count and texts == [str(int(texts[0]) + k) for k in range(len(texts))]


def _describe(header: list[Cell], index: int) -> str:
    named = index < len(header) and header[index] != ""
    return repr(header[index]) if named else f"position {index}"


def _by_name(rows: list[Row], name: str, separator: str) -> Layout:
    found: tuple[int, list[int]] | None = None
    for i, (_, cells) in enumerate(rows[:_BELOW_THE_TOP]):
        if found and any(map(is_amount, cells)):
            break
        matches = [k for k, cell in enumerate(cells) if name_key(cell) == name_key(name)]
        found = (i, matches) if matches else found
    if found is None:
        header = _header(rows, _first_data(rows))
        if not header:
            raise ValueError(
                f"there is no header, so no column {name!r}; give column as a position from 0"
            )
        names = listing([repr(cell) for cell in header if cell != ""], most=_MOST_NAMES)
        raise ValueError(f"there is no column {name!r}; choose among {names}")
    i, matches = found
    exact = [k for k in matches if rows[i][1][k] == name]
    if len(matches) > 1 and len(exact) != 1:
        raise ValueError(
            f"the columns at positions {listing([str(k) for k in matches])} are all named "
            f"{name!r}; give column as one of these positions"
        )
    header = _aligned(rows[i][1], rows[i + 1 :], separator)
    return Layout(i + 1, (exact or matches)[0] + len(header) - len(rows[i][1]), len(header), header)
