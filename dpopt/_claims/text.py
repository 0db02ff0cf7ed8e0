"""The rows of a text file, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

from .amounts import may_be_amount, read_cell
from .rows import SAMPLE, Row, trimmed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: How much of a file decides: bytes for UTF-16, bytes and cells for a code page, and characters for
#: the separator. They bound the time.
_FOR_UTF16, _FOR_CODE_PAGE, _CELLS_FOR_CODE_PAGE, _FOR_SEPARATOR = 4096, 65536, 200, 200_000


def text_rows(
    data: bytes, column: str | int | None, decimal: str | None
) -> tuple[Iterator[Row], str]:
    """The rows, and the separator."""
    text = _decode(data, column).rstrip("\x1a")
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    separator = declared[1] if declared else _separator(text, column, decimal)
    return _rows(text, separator), separator


def _decode(data: bytes, column: str | int | None) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:_FOR_UTF16]
    if marked is None and 4 * head.count(0) > len(head):  # In UTF-16, half of a digit is NUL.
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked is not None and marked != "utf-8-sig":
            raise ValueError(
                "this is not a text file or an xlsx workbook; save it as one"
            ) from None
        return _decode_legacy(data.removeprefix(codecs.BOM_UTF8), column)
    if "\0" in text:
        raise ValueError("this holds NUL bytes, so it is no text file; save it as CSV or xlsx")
    return text


def _decode_legacy(data: bytes, column: str | int | None) -> str:
    """Digits are the same in every code page, so a wrong guess can cause an error but no number.

    A few accented letters say little, so the code page that spells `column` and the most amounts
    is taken, and the Western one on a tie.
    """
    import charset_normalizer

    head = data[: data.rfind(b"\n", 0, _FOR_CODE_PAGE) + 1 or _FOR_CODE_PAGE]
    guesses = [match.encoding for match in charset_normalizer.from_bytes(head)]
    common = ["utf-8", "cp1250", "cp1251", "cp932", "gb18030", "mac_roman", "cp850"]

    def merit(encoding: str) -> tuple[bool, int]:
        text = head.decode(encoding, errors="replace")
        cells = [cell for cell in re.split(r'[;\t|"\r\n]|,(?!\d)', text) if not cell.isascii()]
        amounts = sum(read_cell(cell.strip()) is not None for cell in cells[:_CELLS_FOR_CODE_PAGE])
        return isinstance(column, str) and column.casefold() in text.casefold(), amounts

    usable = [
        e for e in ["cp1252", *guesses, *common] if b"0,9;\n".decode(e, "replace") == "0,9;\n"
    ]
    return data.decode(max(usable, key=merit), errors="replace")


def _separator(text: str, column: str | int | None, decimal: str | None) -> str:
    """The separator of most rows. Commas come last, since they also stand inside amounts."""
    head = text[: text.rfind("\n", 0, _FOR_SEPARATOR) + 1] if len(text) > _FOR_SEPARATOR else text

    def sample(separator: str) -> list[list[str]]:
        reader = _reader(head, separator)
        rows = [row for row in itertools.islice(reader, SAMPLE) if any(map(str.strip, row))]
        return [row for row in rows if not row[0].startswith("#")]

    for separator in "\t;|":
        rows = [row for row in sample(separator) if re.search(r"\d", "".join(row))]
        if 2 * sum(len(row) > 1 for row in rows[len(rows) // 2 :]) > len(rows) - len(rows) // 2:
            return separator
    lines, rows = [row[0].strip() for row in sample("\t")], sample(",")
    start = next((i for i, line in enumerate(lines) if may_be_amount(line)), len(lines))
    whole = [read_cell(line) is not None for line in lines[start:]]
    if len(rows) != len(lines) or not whole or 2 * sum(whole) <= len(whole):
        return "," if any(len(row) > 1 for row in rows[len(rows) // 2 :]) else "\t"
    # Each line reads as one amount. Its comma separates columns only if something else says so.
    widths = {len(row) for row in rows[start:]}
    if start:
        return "," if len(widths) == 1 and len(rows[start - 1]) in widths - {1} else "\t"
    if len(widths) > 1 or widths == {1} or (decimal is not None and column is None):
        return "\t"
    if isinstance(column, int):
        return ","
    raise ValueError(
        f"row 1: {lines[0]!r} could be one amount or several columns; add a header, or give "
        "decimal for one amount, or column as a position from 0"
    )


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = _reader(text, separator)
    number = 0
    for number, cells in enumerate(reader, 1):
        if row := trimmed([cell.strip() for cell in cells]):
            yield number, row
    if reader.line_num > number:
        _refuse_open_quote(text, separator)


def _refuse_open_quote(text: str, separator: str) -> None:
    """A quote that is never closed swallows the rows after it."""
    number = 0
    try:
        for _ in _reader(text, separator, strict=True):
            number += 1
    except csv.Error:
        raise ValueError(
            f"row {number + 1} opens a quote and does not close it; close it"
        ) from None
