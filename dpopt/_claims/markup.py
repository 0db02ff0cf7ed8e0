"""What the sheets of a workbook say beside their values, which is all that calamine reads."""

import functools
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, fromstring, iterparse

from .amounts import currency_in
from .rows import Markup

#: A formula that is nothing but a summary, and a range in one column.
_SUMMARY = re.compile(
    r"(?:OF:)?=?(?:SUM|AVERAGE|MEDIAN|COUNT|MAX|MIN|STDEV|SUBTOTAL)[\w.]*\([^()]*\)"
)
_RANGE = re.compile(r"(?<![!\w])([A-Z]+)(\d+):\1(\d+)")
#: Calamine holds every cell from the first to the last, in some tens of bytes each.
_MOST_CELLS = 50_000_000


class SheetError(ValueError):
    """A workbook that is whole, but whose sheet cannot be taken."""


def xlsx_markup(data: bytes) -> dict[str, Markup]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = fromstring(archive.read("xl/workbook.xml"))
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {
            link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/")
            for link in links
        }
        styles = "xl/styles.xml" in archive.namelist() and archive.read("xl/styles.xml")
        currencies = _currencies_by_style(fromstring(styles)) if styles else {}
        # Programs that cannot calculate ask for that on opening, and store 0 or nothing till then.
        calculation = book.find("{*}calcPr")
        is_stale = calculation is not None and calculation.get("fullCalcOnLoad") in ("1", "true")
        return {
            sheet.get("name", ""): _xlsx_sheet(
                archive.open(parts[_get(sheet, "id")]), currencies, is_stale
            )
            for sheet in book.iterfind("{*}sheets/{*}sheet")
        }


def _currencies_by_style(styles: Element) -> dict[str, str]:
    codes = {
        each.get("numFmtId"): each.get("formatCode") for each in styles.iterfind(".//{*}numFmt")
    }
    formats = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(i): currency_in(codes.get(each.get("numFmtId")) or "") for i, each in formats}


def _xlsx_sheet(file: IO[bytes], currencies: dict[str, str], is_stale: bool) -> Markup:
    found, number, calculated = Markup(), 0, set[int]()
    zeros, arrays = dict[tuple[int, int], str](), dict[int, tuple[int, str]]()
    for row in _each(file, "row"):
        number, column = int(row.get("r", number + 1)), -1
        if row.get("hidden") in ("1", "true"):
            found.hidden.add(number)
        for cell in row:
            address = cell.get("r")
            column = _position(address.rstrip("0123456789")) if address else column + 1
            if len(cell) == 0:
                continue
            found.height, found.width = number, max(found.width, column + 1)
            if currency := currencies.get(cell.get("s", "0")):
                found.currencies[number, column] = currency
            if cell.get("t") == "e":
                found.faults[number, column] = cell.findtext("{*}v") or "#N/A"
            value = cell.findtext("{*}v")
            if cell[0].tag.endswith("}f"):
                formula = cell[0].text or "…"
                _note_sum(found, formula, number, column)
                if cell[0].get("t") == "array" and (span := _RANGE.match(cell[0].get("ref", ""))):
                    arrays[column] = int(span[3]), formula
                if not value and cell.get("t") != "str":
                    found.faults[number, column] = f"={formula}"
                elif value == "0":
                    zeros[number, column] = f"={formula}"
                else:
                    calculated.add(column)
            elif is_stale and value == "0" and number <= arrays.get(column, (0, ""))[0]:
                found.faults[number, column] = f"={arrays[column][1]}"
    if is_stale:  # Beside formulas that were given their values, 0 is one too.
        found.faults |= {cell: text for cell, text in zeros.items() if cell[1] not in calculated}
    return found


def ods_markup(data: bytes) -> dict[str, Markup]:
    sheets, found, number = dict[str, Markup](), Markup(), 1
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for element in _each(archive.open("content.xml"), "table-row", "table"):
            if element.tag.endswith("}table"):
                sheets[_get(element, "name")], found, number = found, Markup(), 1
                continue
            numbers = range(number, number + int(_get(element, "number-rows-repeated") or 1))
            _ods_rows(found, element, numbers)
            number = numbers.stop
    return sheets


def _ods_rows(found: Markup, row: Element, numbers: range) -> None:
    """One element stands for all the rows with these `numbers`, and a cell for several too."""
    columns = range(0)
    for cell in row:
        repeats = int(_get(cell, "number-columns-repeated") or 1)
        columns, formula = range(columns.stop, columns.stop + repeats), _get(cell, "formula")
        if not (len(cell) or formula or _get(cell, "value-type")):
            continue
        found.height, found.width = numbers[-1], max(found.width, columns.stop)
        check_extent(found)
        if _get(row, "visibility") in ("collapse", "filter"):
            found.hidden.update(numbers)
        places = [(number, column) for number in numbers for column in columns]
        if currency := _get(cell, "currency"):
            found.currencies.update(dict.fromkeys(places, currency))
        if formula and not (len(cell) or _get(cell, "value")):
            found.faults.update(dict.fromkeys(places, "=" + formula.partition("=")[2]))
        _note_sum(found, re.sub(r"[][.]", "", formula), *places[0])


def xls_markup(data: bytes) -> dict[str, Markup]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    codes = [book.format_map.get(style.format_key) for style in book.xf_list]
    currencies, sheets = [currency_in(code.format_str or "") if code else "" for code in codes], {}
    for sheet in book.sheets():
        sheets[sheet.name] = found = Markup(height=sheet.nrows, width=sheet.ncols)
        found.hidden = {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden}
        for number, row in enumerate(sheet.get_rows(), 1):
            for column, cell in enumerate(row):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.faults[number, column] = xlrd.error_text_from_code.get(cell.value, "#N/A")
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    found.faults[number, column] = "#N/A"  # A formula that gave nothing.
                elif cell.ctype == xlrd.XL_CELL_NUMBER and currencies[cell.xf_index]:
                    found.currencies[number, column] = currencies[cell.xf_index]
    return sheets


def check_extent(markup: Markup) -> None:
    if markup.height * markup.width > _MOST_CELLS:
        raise SheetError(
            f"a sheet reaches to row {markup.height:,} and over {markup.width:,} columns, past the "
            f"limit of {_MOST_CELLS:,} cells; clear stray cells, or save the claims as CSV"
        )


def _note_sum(found: Markup, formula: str, number: int, column: int) -> None:
    formula = formula.replace("$", "").upper()
    ranges = _RANGE.findall(formula) if _SUMMARY.fullmatch(formula) else []
    if any(_position(letters) == column for letters, *_ in ranges):
        found.sums.add((number, column))


@functools.cache
def _position(letters: str) -> int:
    """A is 0, and AA is 26."""
    return functools.reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0) - 1


def _each(file: IO[bytes], *names: str) -> Iterator[Element]:
    """The elements with these names, in any namespace. Each is forgotten once it is seen."""
    ends = tuple("}" + name for name in names)
    with file:
        for _, element in iterparse(file):
            if element.tag.endswith(ends):
                yield element
                element.clear()


def _get(element: Element, name: str) -> str:
    """An attribute, in any namespace."""
    return next((value for key, value in element.items() if key.endswith("}" + name)), "")
