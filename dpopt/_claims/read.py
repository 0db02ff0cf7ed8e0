"""From a file of claims to their law."""

import csv
import os
from pathlib import Path
from typing import Any

from .. import _checks as checks
from .._distributions.cleaning import Rules
from .._distributions.empirical import Empirical
from .column import column_of
from .containers import content_of
from .decoding import decode
from .selection import Selection
from .text import text_source
from .workbook import workbook_source


def read_claims(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    negative: str = "error",
    missing: str = "error",
    totals: Any = "auto",
    hidden: str = "error",
    currency: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
) -> Empirical:
    """Read claim amounts from a text file or a workbook, which may be packed, of up to 256 MB.

    The encoding, the separator, titles, the header, totals, thousands separators and currency signs
    are recognised. What is dropped is counted, and a doubt is an error that names its row and the
    option that settles it.

    Parameters
    ----------
    path : path
        Text such as CSV, or xlsx, xls or ods; also inside zip, gz, bz2 or xz.
    column : str or int, optional
        The name of the column, in any letter case, or its position from 0. It is needed if
        several columns hold numbers.
    negative : {"error", "drop", "zero"}
        For amounts such as ``-15`` and ``(15.00)``.
    missing : {"error", "drop"}
        For cells without a figure, such as ``NA`` or an empty one.
    totals : {"auto", "drop", "keep", "error"} or list of int
        "auto" drops the rows that surely are totals, and a doubt is an error. "drop" drops the
        doubtful ones too, "keep" takes those for claims, and "error" refuses any total. A list has
        the numbers of all the rows that are totals.
    hidden : {"error", "drop", "keep"}
        For rows of a workbook that are hidden or filtered out.
    currency : str, optional
        If the amounts show several, the one whose rows are kept; or "any" to take them all as one.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if every amount could be read two ways, as 1,234 can.
    separator, encoding : str, optional
        Those of a text file, if they are not recognised. A space stands for any run of them.
    sheet, member : str, optional
        The sheet of a workbook, and the file in a zip archive. Needed if several hold data.

    Returns
    -------
    Empirical
        Its `sample` holds the amounts in the order of the file, and `dropped` the rows left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import dpopt as dp
    >>> text = "Year;Loss\\n2024;1.250,50 EUR\\n2024;980 EUR\\nSumme;2.230,50 EUR\\n2025;(15,00)\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "losses.csv")
    ...     _ = path.write_text(text)
    ...     claims = dp.read_claims(path, column="loss", negative="drop")
    >>> claims.sample, claims.dropped
    (array([1250.5,  980. ]), {'totals': (4,), 'negative': (5,)})
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {path!r:.60}")
    if column is not None and not isinstance(column, str):
        column = checks.count("column", column, least=0)
    of_text = {"separator": separator, "encoding": encoding}
    for name, value in (of_text | {"member": member, "currency": currency}).items():
        if not isinstance(value, str | None):
            raise TypeError(f"{name} must be text, not {value!r:.60}")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"separator must be one character, such as ';' or ' ', not {separator!r}")
    selection = Selection(Rules.of(negative, missing), totals, hidden, currency, decimal)
    try:
        content = content_of(Path(path).expanduser(), member)
        if content.kind != "text":
            for name in (name for name, value in of_text.items() if value is not None):
                raise ValueError(f"{name} is for text, and this is a workbook; leave {name} out")
            source = workbook_source(content, column, sheet)
        elif sheet is not None:
            raise ValueError("sheet is for workbooks, and this is a text file; leave sheet out")
        else:
            source = text_source(decode(content.data, encoding, column), separator, column, decimal)
        return selection.claims_in(column_of(source, column), source)
    except csv.Error as error:
        raise ValueError(f"{path}: not readable as CSV ({error}); look for an open quote") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
