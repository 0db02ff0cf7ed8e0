"""Files that hold no readable claims are refused, with the reason. All data are synthetic."""

import io
import zipfile

import pytest

import dpopt as dp


def zip_without_a_workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("claims.csv", "12\n7\n")
    return buffer.getvalue()


AMOUNTS = b"12\n7\n30\n"
FILES = {
    "no numbers": (b"cause\n2nd storm\nfire\nflood\n", {}, "needs a column of numbers"),
    "column too far": (AMOUNTS, {"column": 1}, "counts from 0, and there are only 1 col"),
    "name without header": (AMOUNTS, {"column": "loss"}, "no header, so no column 'loss'"),
    "sheet of a text file": (AMOUNTS, {"sheet": "2024"}, "sheet is for workbooks"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(64), {}, "old or a protected workbook"),
    "cut xlsx": (zip_without_a_workbook()[:40], {}, "no readable xlsx workbook"),
    "other zip": (zip_without_a_workbook(), {}, "no readable xlsx workbook"),
    "cut UTF-16": (AMOUNTS.decode().encode("utf-16")[:-1], {}, "not a text file or an xlsx"),
    "NUL": (AMOUNTS + b"4\x005\n", {}, "holds NUL bytes"),
    "open quote": (b'loss\n12\n"7\n' + b"30\n" * 50_000, {}, "not readable as CSV"),
}


@pytest.mark.parametrize(("content", "options", "message"), FILES.values(), ids=FILES)
def test_a_file_is_refused_by_name(tmp_path, content, options, message):
    path = tmp_path / "claims.csv"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=rf"claims\.csv: .*{message}"):
        dp.read_claims(path, **options)


def test_an_open_file_is_no_path():
    with pytest.raises(TypeError, match="path must be the path of a file"):
        dp.read_claims(io.BytesIO(AMOUNTS))
