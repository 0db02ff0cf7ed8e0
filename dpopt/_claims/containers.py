"""What kind of file this is, once it is unpacked. Its bytes decide, and never its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from .._report import listing
from .rows import name_key

#: The most bytes of a file, and of all that is unpacked from it in one step.
MAX_BYTES = 256 * 2**20
#: An archive may hold itself, so unpacking ends after so many layers.
_LAYERS = 3
_PACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
#: The files in an archive that only come along with the data.
_PAPERS = re.compile(r"(.*/)?(read_?me|licen[cs]e|copying)[^/]*|.*\.(md|pdf|docx?|png|jpe?g)", re.I)

#: By their first bytes, the formats that a data frame can be read from, and how.
_TABLES = {
    rb"PAR1[\0-\x1f]": ("a Parquet file", "pandas.read_parquet(path)"),
    rb"RD[ABX][23]\n": ("R's RData", "pyreadr.read_r(path)['table']"),
    rb"[BX]\n\0\0\0[\2\3]": ("R's RDS", "pyreadr.read_r(path)[None]"),
    rb"ARROW1\0": ("a Feather file", "pandas.read_feather(path)"),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS data set", "pandas.read_sas(path)"),
    rb"<stata_dta>": ("a Stata data set", "pandas.read_stata(path)"),
    rb"\$FL[23]@": ("an SPSS data set", "pandas.read_spss(path)"),
    rb"SQLite format 3\0": ("an SQLite database", "pandas.read_sql(query, connection)"),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table)": ("a web page", "pandas.read_html(path)[0]"),
    rb"(\xef\xbb\xbf)?\s*<\?xml": ("XML", "pandas.read_xml(path)"),
    rb'\s*(\[\s*)?\{\s*"': ("JSON", "pandas.read_json(path)"),
}
_OTHERS = {
    rb"%PDF-": "a PDF document; export the table as CSV or xlsx",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, rar or zstd archive; unpack it first",
}


class Content(NamedTuple):
    data: bytes
    #: "xlsx", "ods", "xls" or "text".
    kind: str


def content_of(path: Path, member: str | None) -> Content:
    """`member` chooses among the files of a zip archive."""
    _check_size(path.stat().st_size)
    with path.open("rb") as file:
        data = _limited(file)
    try:
        for _ in range(_LAYERS + 1):
            if opener := next((o for start, o in _PACKERS.items() if re.match(start, data)), None):
                data = _limited(opener(io.BytesIO(data)))
            elif (kind := _kind_of(data)) == "zip":
                data, member = _member_of(data, member), None
            elif member is not None:
                raise ValueError("member is for zip archives, and this is none; leave member out")
            else:
                return Content(data, kind)
    except _DAMAGE as error:
        raise ValueError(
            f"this archive or workbook cannot be unpacked ({error}); save or fetch it again"
        ) from None
    raise ValueError(f"this is packed more than {_LAYERS} times over; unpack it first")


def _kind_of(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if "xl/workbook.bin" in names:
                raise ValueError("this is a binary workbook (xlsb); save it as xlsx or CSV")
            if "xl/workbook.xml" not in names and "content.xml" not in names:
                return "zip"
            # Declared sizes bind zipfile, which reads each part of a workbook before all else does.
            _check_size(sum(each.file_size for each in archive.infolist()))
            if (damaged := archive.testzip()) is not None:
                raise zipfile.BadZipFile(f"{damaged} is damaged")
            return "xlsx" if "xl/workbook.xml" in names else "ods"
    for start, (what, call) in _TABLES.items():
        if re.match(start, data):
            raise ValueError(
                f"this is {what}, which dpopt does not read; in Python, pass its column as "
                f"dpopt.Empirical({call}['column']), or save that column as CSV"
            )
    for start, words in _OTHERS.items():
        if re.match(start, data):
            raise ValueError(f"this is {words}")
    return "xls" if data.startswith(b"\xd0\xcf\x11\xe0") else "text"


def _member_of(data: bytes, member: str | None) -> bytes:
    """The file that is named, or else the only one that may hold data."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        if not names:
            raise ValueError("this zip archive is empty")
        if member is None:
            options = [name for name in names if not _PAPERS.fullmatch(name)] or names
        else:
            options = [n for n in names if name_key(member) == name_key(n)] or [
                n for n in names if name_key(member) == name_key(PurePosixPath(n).name)
            ]
        if len(options) != 1:
            listed = listing([repr(name) for name in options or names], most=30)
            raise ValueError(f"this zip archive holds {listed}; choose one with member")
        if archive.getinfo(options[0]).flag_bits & 1:
            raise ValueError("this zip archive has a password; unpack it first")
        with archive.open(options[0]) as file:
            return _limited(file)


def _limited(file: Any) -> bytes:
    data: bytes = file.read(MAX_BYTES + 1)
    _check_size(len(data))
    return data


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the data pass the limit of {MAX_BYTES >> 20} MB, once unpacked; save the column of "
            "amounts alone as CSV, or load it yourself and pass it to Empirical"
        )
