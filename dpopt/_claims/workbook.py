"""The rows of an xlsx, xls or ods workbook."""

import datetime
import io
import itertools
from collections.abc import Iterator
from typing import Any

from .containers import Content
from .markup import SheetError, check_extent, ods_markup, xls_markup, xlsx_markup
from .rows import SAMPLE, Cell, Markup, Row, Source, is_amount, name_key, trimmed

_MARKUP = {"xlsx": xlsx_markup, "ods": ods_markup, "xls": xls_markup}


def workbook_source(content: Content, column: str | int | None, sheet: str | None) -> Source:
    """A formula counts as its stored value. Without one it stays text, and so is an error."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        markups = _MARKUP[content.kind](content.data)
        with CalamineWorkbook.from_filelike(io.BytesIO(content.data)) as book:
            titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            sheets = {title: (book, title, markups[title]) for title in titles}
            chosen = sheets[_choose(sheets, column, sheet)]
            return Source(iter(list(_rows(*chosen))), markup=chosen[2])
    except SheetError:
        raise
    except Exception as error:  # Three parsers, each with many errors of its own.
        raise ValueError(
            f"this is no readable workbook ({error}); remove any password, and save it again as "
            "xlsx or CSV"
        ) from None


def _rows(book: Any, title: str, markup: Markup, most: int | None = None) -> Iterator[Row]:
    check_extent(markup)
    values = book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=most)
    for (number, column), fault in markup.faults.items():
        if most is None or number <= most:
            values.extend([] for _ in range(len(values), number))
            values[number - 1].extend([""] * (column + 1 - len(values[number - 1])))
            values[number - 1][column] = fault
    for number, cells in enumerate(values, 1):
        if row := trimmed([_cell(each) for each in cells]):
            yield number, row


def _choose(sheets: dict[str, Any], column: str | int | None, sheet: str | None) -> str:
    """The sheet that is named, or else the only one with amounts, under the name `column`."""
    options = list(sheets)
    if sheet is not None:
        options = [title for title in sheets if name_key(title) == name_key(sheet)]
    elif len(sheets) > 1:
        cells = {
            title: list(
                itertools.chain.from_iterable(row for _, row in _rows(book, title, markup, SAMPLE))
            )
            for book, title, markup in sheets.values()
        }
        options = [title for title in sheets if any(map(is_amount, cells[title]))]
        if isinstance(column, str):
            options = [t for t in options if name_key(column) in map(name_key, cells[t])] or options
        options = options or list(sheets)[:1]
    if len(options) != 1:
        names = ", ".join(map(repr, options or sheets))
        raise SheetError(f"the claims may be on any of the sheets {names}; choose one with sheet")
    return options[0]


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(hours=1):.0f}:00"
    return str(value).strip()
