"""Text as programs export it, and the rules for amounts that are no claims."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import dpopt as dp
from dpopt._claims import containers

TABLE = pd.DataFrame(
    {"Name": ["Ann Lee", "Bo", "Cy"], "Year": [72, 73, 73], "Paid": [520, 87.5, 1500]}
)
PAID = [520, 87.5, 1500]


@pytest.mark.parametrize(
    "text",
    [
        "year paid\n72 520\n73 87.5\n73 1500",
        "  year   paid\n    72    520\n    73   87,5\n    73   1500\n",
        "Fire claims of two years\n\nyear paid\n---- ----\n72 520\n73 87.5\n73\t1500",
        '"name" "paid"\n"1" "Ann Lee" 520\n"2" "Bo" 87.5\n"3" "Cy" 1500',
        '"year";"paid"\n"1";72;520\n"2";73;87,5\n"3";73;1500',
        TABLE.to_string(),
        "Date,Paid\n-,-\n2021-03-04,520\n2021-03-05,87.5\n2021-03-06,1500",
        "Id;Paid\n#101;520\n\ufeffId;Paid\n#102;87,5\n#103;1500",
        TABLE.to_csv(sep=" ", index=False),
        "```csv\nId,Paid\n,(kEUR)\n1,520\n2,87.5\nId,Paid\n3,1500\n\nSource: our ledger\n```",
        "Name;Paid;Note\nA\0\0;520\nB;87,5;checked;twice\nC;1500;",
        'Id,Paid\n1,"=""520"""\n2,87.5\n3,1500',
    ],
)
def test_layouts(read, text):
    assert read(text, "paid") == PAID


def test_spaces_that_may_part_columns_or_thousands(read):
    text = "year size\n72 520\n73 110\n"
    with pytest.raises(ValueError, match=r"'72 520'.* one amount or columns parted by spaces"):
        read(text)
    assert read(text, "size") == read(text, 1) == [520, 110]
    assert read(text, 0, separator=" ") == [72, 73]
    assert read(text, "year size") == read("Loss\n72 520\n73 110") == [72520, 73110]
    assert read("Claim amount\n72 520\n110\n") == [72520, 110]
    assert read("Claim amount\nDKK 520\nDKK 110\n") == [520, 110]


@pytest.mark.parametrize(
    "text",
    [
        "Name;Year;Paid\nLee;2020;1,5\nSmith; Jones;2021;7,5\n",
        "Name;Year;Paid;Note\nLee;2020;1,5;\nSmith; Jones;2021;7,5;\nBo;2020;2,5;\n",
        "Id,Paid,Note\n1,1.5,\n2,1,234.5,\n3,2.5,\n",
        "Name;Year;Paid;Reserve\nLee;2020;1,5;2\n2021;7,5;3\nBo;2020;2,5;1\n",
        "Id,Year,Paid,Open\nA,2021,100.5,5\nB,200.5,7\nC,2021,30.5,9",
        "id year paid open\n1 2020 1.5 2\n2 7.5 3\n3 2020 2.5 1\n",
    ],
)
def test_a_row_whose_cells_have_shifted(read, text):
    with pytest.raises(ValueError, match=r"row 3 has \d cells where \d are expected"):
        read(text, "paid", missing="drop")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("支払保険金", "cp932"),
        ("金額", "cp932"),
        ("赔款金额", "gb18030"),
        ("지급보험금", "cp949"),
        ("Сумма убытка", "cp1251"),
        ("Schadenhöhe", "cp1252"),
        ("Größe", "cp1252"),
        ("Coût réglé", "cp1252"),
    ],
)
def test_code_pages_are_told_without_a_hint(claims_of, header, encoding):
    assert claims_of(f"{header}\n12\n7\n", written_in=encoding).column == header
    assert claims_of(f"{header}\n12\n7\n", None, encoding, encoding=encoding).column == header


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files_and_their_cap(read, pack, monkeypatch):
    book = io.BytesIO()
    TABLE.to_excel(book, engine="openpyxl")
    assert (
        read(pack(TABLE.to_csv().encode()), "paid") == read(pack(book.getvalue()), "paid") == PAID
    )
    monkeypatch.setattr(containers, "MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match="limit of 1 MB, once unpacked"):
        read(pack(b"1\n" * 2**20))


def test_the_member_of_an_archive(read):
    files = {"README.txt": "Claims", "__MACOSX/._a.csv": "", "data/a.csv": "12\n7"}
    assert read(zipped(files)) == [12, 7]
    with pytest.raises(ValueError, match="choose one with member"):
        read(zipped(files | {"claims.txt": "5"}))
    with pytest.raises(ValueError, match=r"'data/a.csv' and 'b.csv'; choose one with member"):
        read(zipped(files | {"b.csv": "5"}))
    assert read(zipped(files | {"b.csv": "5"}), member="A.csv") == [12, 7]


def test_negative_and_missing_amounts(claims_of):
    text = "Id;Paid\n1;NA\n2;4,5\n3;(15,00)\n4;\n5;2,00-\n6;k. A.\n7;#N/A\n8;-3\n9;6"
    with pytest.raises(ValueError, match=r"row 2: 'NA' .*first of 4.* missing='drop'"):
        claims_of(text, "paid")
    with pytest.raises(ValueError, match=r"row 4: .* is negative .* negative='drop'"):
        claims_of(text, "paid", missing="drop")
    claims = claims_of(text, "paid", missing="drop", negative="drop")
    assert claims.dropped == {"missing": (2, 5, 7, 8), "negative": (4, 6, 9)}
    assert repr(claims) == "Empirical(2 amounts, mean 5.25; dropped 4 missing and 3 negative)"
    claims = claims_of(text, "paid", missing="drop", negative="zero")
    assert (claims.sample.tolist(), claims.zeroed) == ([4.5, 0, 0, 0, 6], (4, 6, 9))
    for cell in ("about 15", "inf", "1e999"):
        with pytest.raises(ValueError, match=r"row 11: .* correct it"):
            claims_of(f"{text}\n10;{cell}", "paid", missing="drop", negative="drop")


def test_currencies(claims_of):
    text = "Paid\n€5\n7 EUR\n$9\n2"
    with pytest.raises(ValueError, match=r"row 4: .* is in \$.* currency='EUR'"):
        claims_of(text)
    assert claims_of(text, currency="eur").dropped == {"in another currency": (4,)}
    assert claims_of(text, currency="any").sample.tolist() == [5, 7, 9, 2]
    with pytest.raises(ValueError, match="no amount shows currency='CHF'"):
        claims_of(text, currency="CHF")


def test_masks_are_honoured():
    amounts = np.ma.array([1, 900, np.nan, -4, 3], mask=[0, 1, 1, 1, 0])
    claims = dp.Empirical(amounts, weights=[1, 5, 5, 5, 3])
    assert (claims.mean(), claims.dropped) == (2.5, {"masked": (1, 2, 3)})
    assert dp.Empirical([1, 900, 3], weights=np.ma.masked_equal([1, 2, 1], 2)).mean() == 2
    for options in ({"step": 1}, {}):
        results = np.ma.masked_less([3, -2, -900, 1], -100)
        masked, plain = (
            dp.RandomWalk.from_results(each, discount_factor=0.9, **options)
            for each in (results, [3, -2, 1])
        )
        assert dp.evaluate(masked, dp.Barrier(2), 1) == dp.evaluate(plain, dp.Barrier(2), 1)


@pytest.mark.parametrize("kind", [float, object, "Float64", "Int64", "category"])
def test_pandas_columns(kind):
    column = pd.Series([4, None, -2, 6], index=list("abcd"), dtype=kind)
    with pytest.raises(ValueError, match=r"at index 1.* missing='drop'"):
        dp.Empirical(column)
    for given in (column, column.to_frame(), column.array, [4, pd.NA, -2, 6]):
        claims = dp.Empirical(given, [1, 9, 9, 3], missing="drop", negative="drop")
        assert (claims.mean(), claims.dropped) == (5.5, {"missing": (1,), "negative": (2,)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,2023\n\nId,Paid\nA,10.5\nB,20.5", "row 3 .* another table.* column='Paid'"),
        ("Id,Paid\nA,10.5\nB,20.5\nPaid,Id\nC,1234", "row 4 .* another table"),
        ("Id;Paid\nA;10,5\nB;20,5\nC;77\n1004", "several columns hold numbers"),
        ("Id,Paid\nA,10.5\nB,20.5\nC,77\n1004", "several columns hold numbers"),
    ],
)
def test_what_is_no_missing_amount(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, missing="drop")


def test_headers_that_need_no_column(read):
    assert read("Claim,2023\nC101,520\nC102,87.5\nC103,1500") == PAID
    assert read("rownames,dat\n1,520\n2,87.5\n3,1500") == PAID
    assert read("Paid\n$520\nUSD 87.5\n(3) USD\n1500", negative="drop") == PAID
    with pytest.raises(ValueError, match=r"row 3 has '1,200.5', which may be one amount"):
        read("Id,Paid,Note\nA,100.5\nB,1,200.5\nC,30.5", "paid")
