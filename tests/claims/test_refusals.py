"""Files that hold no readable claims are refused, with the reason. All data are synthetic."""

import gzip
import io
import lzma

import pytest

import dpopt as dp

AMOUNTS = b"12\n7\n30\n"
FILES = {
    "no numbers": (b"cause\n2nd storm\nfire\nflood\n", {}, "needs a column of numbers"),
    "column too far": (AMOUNTS, {"column": 1}, "counts from 0, and there are only 1 col"),
    "name without header": (AMOUNTS, {"column": "loss"}, "no header, so no column 'loss'"),
    "sheet of a text file": (AMOUNTS, {"sheet": "2024"}, "sheet is for workbooks"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(64), {}, "no readable workbook.*password"),
    "cut xlsx": (b"PK\x03\x04" + bytes(36), {}, "cannot be unpacked"),
    "cut gz": (gzip.compress(AMOUNTS)[:-6], {}, "cannot be unpacked"),
    "Parquet": (b"PAR1\x15\x04", {}, r"Parquet.*Empirical\(pandas.read_parquet"),
    "RData": (gzip.compress(b"RDX3\nX\n\0\0\0\3"), {}, "RData.*pyreadr"),
    "rda in xz": (lzma.compress(b"RDX2\nX\n\0\0\0\2"), {}, "RData.*pyreadr"),
    "RDS": (gzip.compress(b"X\n\0\0\0\3"), {}, "RDS.*pyreadr"),
    "web page": (b"<html><table><tr><td>12</td>", {}, "web page.*read_html"),
    "member of a text file": (AMOUNTS, {"member": "a.csv"}, "member is for zip"),
    "unknown encoding": (AMOUNTS, {"encoding": "klingon"}, "encoding must be"),
    "wrong encoding": (b"12\n7 \x80\n", {"encoding": "utf-8"}, "row 2 is not in the encoding"),
    "nothing left": (b"loss\n-1\n-2\n", {"negative": "drop"}, "no amount is left"),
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


@pytest.mark.parametrize(
    "options",
    [
        {"negative": "abs"},
        {"missing": "zero"},
        {"totals": True},
        {"totals": [0]},
        {"hidden": 1},
        {"separator": ";;"},
        {"currency": 1},
        {"encoding": 8},
        {"decimal": ";"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(options))} must"):
        read(AMOUNTS, **options)
