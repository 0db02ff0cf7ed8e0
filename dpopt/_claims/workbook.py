"""The rows of an xlsx workbook."""

import io
import itertools
import threading
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from .rows import SAMPLE, Cell, Row, check_size, is_amount, name_key, trimmed

#: Two threads that both set the warning filters aside would restore each other's.
_FILTERS = threading.Lock()


def workbook_rows(data: bytes, column: str | int | None, sheet: str | None) -> Iterator[Row]:
    """A formula counts as its stored value. Without one it stays text, and so is an error."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
        sheets = _sheets(data, stored_values=False)
        title = _choose(sheets, column, sheet)
        values = formulas = list(sheets[title].values)
        if any(str(cell).startswith("=") for row in formulas for cell in row):
            values = list(_sheets(data, stored_values=True)[title].values)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is no readable xlsx workbook ({error}); save it again") from None
    for number, pair in enumerate(zip(values, formulas, strict=True), 1):
        if row := trimmed([_cell(f if v is None else v) for v, f in zip(*pair, strict=True)]):
            yield number, row


def _sheets(data: bytes, stored_values: bool) -> dict[str, Any]:
    import openpyxl

    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # About styles, which are not read.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored_values)
    for each in book.worksheets:
        each.reset_dimensions()  # Some programs store a wrong extent.
    return {each.title: each for each in book.worksheets}


def _choose(sheets: dict[str, Any], column: str | int | None, sheet: str | None) -> str:
    """The sheet that is named, or else the only one with amounts, under the name `column`."""
    if sheet is not None:
        options = [title for title in sheets if name_key(title) == name_key(sheet)]
    else:
        cells = {
            title: [_cell(cell) for row in itertools.islice(each.values, SAMPLE) for cell in row]
            for title, each in sheets.items()
        }
        options = [t for t in sheets if any(is_amount(c) or str(c)[:1] == "=" for c in cells[t])]
        if isinstance(column, str):
            options = [t for t in options if name_key(column) in map(name_key, cells[t])] or options
        options = options or list(sheets)[:1]
    if len(options) != 1:
        names = ", ".join(map(repr, options or sheets))
        raise ValueError(f"the claims may be on any of the sheets {names}; choose one with sheet")
    return options[0]


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
