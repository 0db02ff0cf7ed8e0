import pytest

import dpopt as dp
from dpopt._claims.containers import MAX_BYTES

AMOUNTS = [1234.5, 87.25, 15000]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Loss\n1234.5\n87.25\n15000\n", None),
        ("1234.5\r87.25\r1.5e4", None),
        ("Loss\n1234,5\n87,25\n15000\n", None),
        ("1.234,5\n87,25\n15.000\n", None),
        ("Loss\n1,234.50\n87.25\n15,000\n", None),
        ('id,Loss\n1,"$1,234.50"\n2,$87.25\n3,"$15,000"\n', "LOSS"),
        ("Fire claims 2024\n\nid;Loss\n1;1 234,50 €\n\n;\n2;87,25 €\n3;15\u00a0000 €\n", " loss"),
        ("Fire claims\nName\tLoss\nA\tCHF 1'234.50\nB\tCHF 87.25\nC\tCHF 15'000.-\n", None),
        ("sep=|\r\nDate|Loss\r\n2020-01-05|1234.5\r\n05.02.2020|87.25\r\n3/4/21|15000\r\n", None),
        ("1,1234.5\n2,87.25\n3,15000\n", 1),
        ("Loss\nYear,Loss\n2020,1234.5\n2021,87.25\n2022,15000\n", "loss"),
        ("# exported\nRef,Loss,\nC-001,1234.5,\nC-002,87.25,\nC-003,15000,\n", None),
    ],
)
def test_files_as_people_save_them(read, text, column):
    assert read(text, column) == AMOUNTS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings(read, encoding):
    text = "Nr;Schadenhöhe\n1;1234,5 €\n2;87,25 €\n3;15000 €\n"
    assert read(text, "SCHADENHÖHE", encoding) == AMOUNTS


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("id,Year,Loss\n1,2020,5.5\n2,2021,7.5\n", None, "'id', 'Year' and 'Loss'; choose one"),
        ("1;5,5\n2;7,5\n", None, "position 0 and position 1"),
        ("id,Loss\n1,big\n2,small\n3,big\n", None, "counts the rows"),
        ("id,Loss\n1,5.5\n", "amount", "no column 'amount'; choose among 'id' and 'Loss'"),
        ("Loss,loss\n1,5.5\n", "LOSS", "positions 0 and 1"),
        ("Loss\n12\n1,234\n2,500\n", None, "row 3: '1,234' could be 1234 or 1.234"),
        ("id;Loss\n1;1.234\n", "loss", "row 2: '1.234' could be"),
        ("1,5\n2,7\n", None, "one amount or several columns"),
        ("id;Loss\n1;1,5\n2;2.5\n", "loss", "row 3: '2.5' does not fit"),
        ("Loss\n1.5\n\n-2.5\n", None, "row 4: '-2.5' is negative"),
        ("Loss\n1.5\n(2.5)\n", None, "row 3: .* is negative"),
        ("Loss\n1.5\npending\n2.5\n", None, "row 3: 'pending' is not an amount"),
        ("Loss\nn/a\n2.5\n", None, "row 2: 'n/a'"),
        ("Loss\nabout 1.5\n2.5\n", None, "row 2: 'about 1.5'"),
        ("1.5x\n2.5\n", None, "row 1: '1.5x'"),
        ("Name,Loss\nA,\nB,2.5\nC,3.5\n", None, "row 2 has no amount"),
        ("Name,Loss\nA,lots\nB,2.5\nC,3.5\n", None, "row 2: 'lots'"),
        ("Loss\n1.5\nnan\n", None, "row 3: 'nan'"),
        ("Loss\n$1.5\n€2.5\n", None, "row 3: .* one currency"),
        ("id,Loss\n1,2.5\n2,1,234.5\n", "loss", "row 3 has 3 cells"),
        ('Loss,Note\n2.5,"open\n3.5,b\n4.5,c\n', "loss", "row 2 opens a quote"),
        ("", None, "no amounts"),
        ("Loss\n", "loss", "no amounts"),
    ],
)
def test_doubts_are_errors_that_name_the_row(read, text, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, column)


def test_the_decimal_mark_settles_a_doubt(read):
    assert read("Loss\n1,234\n", decimal=",") == [1.234]
    assert read("Loss\n1,234\n", decimal=".") == [1234]
    assert read("1,5\n2,7\n", decimal=",") == [1.5, 2.7]
    assert read("id,Loss\n1,1.234\n", "loss") == [1.234]


def test_workbooks(read):
    data = [["Fire claims"], [], ["id", "Loss"], [1, 1234.5], [2, "87,25"], [], [3, 15000]]
    assert read({"Read me": [["Notes"]], "Data": data}, "loss") == AMOUNTS
    assert read({"Old": [[5]], "New": data}, "loss", sheet="new") == AMOUNTS
    with pytest.raises(ValueError, match="sheets 'Old', 'New'; choose one"):
        read({"Old": data, "New": data}, "loss")
    for cell in ("#DIV/0!", "=A2*2", True):
        with pytest.raises(ValueError, match=r"row 3: .* is not an amount"):
            read({"Data": [["Loss"], [1.5], [cell], [2.5]]})


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 256 MB"):
        dp.read_claims(tmp_path / "large.csv")
