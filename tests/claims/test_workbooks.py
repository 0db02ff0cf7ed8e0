"""Workbooks from several writers, with what their values alone do not show."""

import datetime
import io

import odf.opendocument
import odf.table
import odf.text
import pytest
import xlsxwriter
import xlwt

CURRENCIES = {"EUR": "#,##0.00 [$€-407]", "CHF": '"CHF" #,##0', None: "#,##0.00_)"}


def xlsx(fill):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        fill(book, book.add_worksheet())
    return buffer.getvalue()


def as_xlsx(rows):
    def fill(book, sheet):
        sheet.write(1, 1, "Paid")
        for row, (amount, currency, is_hidden) in enumerate(rows, 2):
            sheet.write(row, 1, amount, book.add_format({"num_format": CURRENCIES[currency]}))
            sheet.set_row(row, options={"hidden": is_hidden})

    return xlsx(fill)


def as_xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Claims")
    sheet.write(1, 1, "Paid")
    for row, (amount, currency, is_hidden) in enumerate(rows, 2):
        sheet.write(row, 1, amount, xlwt.easyxf(num_format_str=CURRENCIES[currency]))
        sheet.row(row).hidden = is_hidden
    book.save(buffer)
    return buffer.getvalue()


def as_ods(rows):
    book, buffer = odf.opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    book.spreadsheet.addElement(table := odf.table.Table(name="Claims"))

    def add(text, is_hidden=False, **cell):
        table.addElement(row := odf.table.TableRow(visibility="filter" if is_hidden else "visible"))
        row.addElement(odf.table.TableCell())
        row.addElement(own := odf.table.TableCell(**cell))
        if text:
            own.addElement(odf.text.P(text=text))

    add("")
    add("Paid", valuetype="string")
    for amount, currency, is_hidden in rows:
        kind = (
            {"valuetype": "currency", "currency": currency} if currency else {"valuetype": "float"}
        )
        add(str(amount), is_hidden, value=amount, **kind)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("write", [as_xlsx, as_xls, as_ods])
def test_hidden_rows_and_currency_formats(claims_of, read, write):
    assert read(write([(12.5, "EUR", False), (7, None, False), (30, "EUR", False)])) == [
        12.5,
        7,
        30,
    ]
    data = write([(12.5, "EUR", False), (7, "EUR", True), (30, "CHF", False)])
    with pytest.raises(ValueError, match=r"row 4 hidden or filtered out; give hidden='keep'"):
        read(data)
    with pytest.raises(ValueError, match=r"row 5: '30' is in CHF, and rows above are in EUR"):
        read(data, hidden="keep")
    assert read(data, hidden="keep", currency="any") == [12.5, 7, 30]
    claims = claims_of(data, hidden="drop", currency="€")
    assert claims.dropped == {"hidden": (4,), "in another currency": (5,)}


def column(*cells):
    """Under a header; a cell is an amount, or a function that writes one in its row."""

    def fill(book, sheet):
        for row, cell in enumerate(("Paid", *cells)):
            cell(book, sheet, row) if callable(cell) else sheet.write(row, 0, cell)

    return xlsx(fill)


def array_formula(value):
    return lambda _, sheet, row: sheet.write_array_formula(row, 0, row, 0, "{=6*2}", None, value)


def dated(book, sheet, row):
    sheet.write(row, 0, 41000, book.add_format({"num_format": "yyyy-mm-dd"}))


@pytest.mark.parametrize("name", [None, "paid", 0])
def test_formulas_and_dates(read, name):
    assert read(column(array_formula(12), 7), name) == [12, 7]
    assert read(column(12, 7, "=SUM(A2:A3)"), name) == [12, 7]
    for cells in (("=6*2", "=3+4"), (array_formula(0), 7)):
        with pytest.raises(ValueError, match=r"row 2: '=6\*2' .* never calculated"):
            read(column(*cells), name, missing="drop")
    with pytest.raises(ValueError, match=r"row 2: '2012-04-01' .* a date"):
        read(column(dated, dated, 7), name, missing="drop")


def test_an_error_value_is_missing_and_not_an_empty_row(claims_of):
    data = column(12, lambda _, sheet, row: sheet.write_formula(row, 0, "=1/0", None, "#DIV/0!"), 7)
    with pytest.raises(ValueError, match="row 3: '#DIV/0!'"):
        claims_of(data)
    assert claims_of(data, missing="drop").dropped == {"missing": (3,)}


def test_a_date_may_name_a_column(read):
    assert read({"Data": [["Name", datetime.date(2024, 12, 31)], ["A", 12], ["B", 7]]}) == [12, 7]


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(read):
    with pytest.raises(ValueError, match="clear stray cells"):
        read(xlsx(lambda _, sheet: [sheet.write("A1", 12), sheet.write("XFD1048576", "x")]))
