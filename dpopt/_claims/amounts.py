"""Amounts as people write them: ``1,234.50``, ``1.234,5 €``, ``DKK 1 234``, ``1'234.-``."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Floats

_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|"
    "KRW|MXN|MYR|NGN|NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
_WORDS = r"(?:[DN]?[Kk]r|S?Fr|Rs|Ft|zł|Kč|руб)\.?|円|元|원"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$£¥¤\u20a0-\u20c0]|(?i:{_CODES})|{_WORDS})"
_AMOUNT = re.compile(
    rf"'?(?P<open>[-+(]?) *(?P<before>{_CURRENCY})? *(?P<sign>[-+(]?) *"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?P<end>[.,]-*|[eE][-+]?[0-9]+)? *"
    rf"(?P<early>\)?) *(?P<after>{_CURRENCY})? *(?P<close>[-)]?)"
)
_GROUPED = r"(?:[0-9]*|[1-9][0-9]{0,2}(?:[%s' ][0-9]{3})+|[1-9][0-9]?(?:[%s][0-9]{2})+[%s][0-9]{3})"
_STYLES = {
    mark: re.compile(_GROUPED % ((other,) * 3) + rf"(?:[{mark}][0-9]+)?")
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", other + "' ") for mark, other in (".,", ",.")}
_LOOK_ALIKES = str.maketrans("\u2212\u2013▲△\u2019\u02bc", "----''", "\u200b\u200e\u200f\ufeff")
_NOT_SIMPLE = re.compile(r"[^-0-9.eE+\n]")
_TWO_WAYS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_TIMES = r"(?:[kmMT]|'?000s?|[Mm]io\.?|[Tt]sd\.?)?"
_UNIT = re.compile(rf"[(\[].*[)\]]|(?:in )?{_TIMES} ?{_CURRENCY} ?{_TIMES}|units?")
#: Signs that stand for one currency only.
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "円": "JPY", "₹": "INR", "ZŁ": "PLN", "KČ": "CZK"}
#: Signs that several share. By the number of a format's locale, which one it is.
_SHARED = {
    "$": {"409": "USD", "1009": "CAD", "C09": "AUD", "1409": "NZD", "1004": "SGD", "80A": "MXN"},
    "KR": {"406": "DKK", "41D": "SEK", "414": "NOK", "40F": "ISK"},
    "¥": {"411": "JPY", "804": "CNY"},
}
DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}\b|\d{1,2}:\d\d|\d{1,2}\.? \w{3,9}\.?,? \d{4}")
#: A formula that has no value stays in its cell as text.
FORMULA = re.compile(r"=[^=\s]")


class Reading(NamedTuple):
    """A cell's amount if its decimal mark is a point, and if a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    currency: str


class CellError(ValueError):
    """A cell that cannot be taken as a claim."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def read_cell(cell: str) -> Reading | None:
    if cell.startswith('="') and cell.endswith('"'):  # So that a spreadsheet keeps it as text.
        cell = cell[2:-1]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOK_ALIKES)
    found = _AMOUNT.fullmatch(cell)
    if found is None:
        return None
    opening, before, sign, digits, end, early, after, close = found.groups("")
    factor = -1 if (opening + sign + early + close).strip("+") else 1
    exponent = end if end[:1] in ("e", "E") else ""
    point, comma = (
        factor * float(digits.translate(_PLAIN[mark]) + exponent)
        if style.fullmatch(digits) and (exponent or end[:1] in ("", mark))
        else None
        for mark, style in _STYLES.items()
    )
    return None if point is comma is None else Reading(point, comma, currency_key(before + after))


def may_be_amount(cell: str | float) -> bool:
    """Whether a cell is an amount, or looks like a failed attempt at one."""
    if not isinstance(cell, str) or FORMULA.match(cell):
        return True
    return not DATE.match(cell) and (cell[:1].isdigit() or read_cell(cell) is not None)


def is_unit(cell: str) -> bool:
    """Whether a cell says what the amounts are counted in, as ``kEUR`` and ``(millions)`` do."""
    return _UNIT.fullmatch(cell) is not None and read_cell(cell) is None


def currency_key(sign: str) -> str:
    key = unicodedata.normalize("NFKC", sign).upper().strip(". ")
    return _SIGNS.get(key, key)


def currency_in(number_format: str) -> str:
    """The currency that a spreadsheet's format shows, as ``#,##0 [$€-407]`` does; or nothing."""
    shown = re.sub(r'\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|["\\]', r"\1", number_format)
    found = re.search(rf"(?<![A-Za-z]){_CURRENCY}(?![A-Za-z])", shown)
    sign, locale = currency_key(found[0]) if found else "", re.search(r"-0*(\w+)\]", number_format)
    return _SHARED.get(sign, {}).get(locale[1].upper() if locale else "", sign)


def told_apart(currencies: dict[int, str]) -> dict[int, str]:
    """A sign that several currencies share means the one that is named, if only one is."""
    shown, meant = set(currencies.values()), {}
    for sign, codes in _SHARED.items():
        if len(named := shown.intersection(codes.values())) == 1:
            meant[sign] = named.pop()
    return {index: meant.get(each, each) for index, each in currencies.items()}


def read_column(
    cells: Sequence[str | float], decimal: str | None, by_commas: bool
) -> tuple[Floats, dict[int, str]]:
    """The amounts of one column, NaN where a cell is none; and by index, any currency.

    A column has one decimal mark throughout. It is `decimal` if that is given, and else the one
    that some cell proves. If none does, a value such as 1.234 is refused, unless the file is
    separated `by_commas`.
    """
    amounts = _read_simple(cells, decimal, by_commas)
    return _read_any(cells, decimal, by_commas) if amounts is None else (amounts, {})


def _read_simple(
    cells: Sequence[str | float], decimal: str | None, by_commas: bool
) -> Floats | None:
    """The fast way, for the column that a program wrote."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "\n".join(texts)
    if decimal == "," or _NOT_SIMPLE.search(joined):
        return None
    is_open = "." in joined and not (decimal or by_commas)
    if is_open and all(_TWO_WAYS.fullmatch(text.lstrip("+-")) for text in texts if "." in text):
        return None
    try:
        return np.array([float(cell) for cell in cells])
    except ValueError:
        return None


def _read_any(
    cells: Sequence[str | float], decimal: str | None, by_commas: bool
) -> tuple[Floats, dict[int, str]]:
    nothing = Reading(None, None, "")
    readings = [
        (read_cell(cell) or nothing) if isinstance(cell, str) else Reading(cell, cell, "")
        for cell in cells
    ]
    both = np.array([reading[:2] for reading in readings], dtype=float)
    is_read = ~np.isnan(both).all(axis=1)
    impossible = np.isnan(both) & is_read[:, None]
    mark = decimal
    if mark is None and impossible.any():
        mark = "." if impossible[impossible.any(axis=1).argmax(), 1] else ","
    if mark is None:
        for index in np.flatnonzero(is_read & (both[:, 0] != both[:, 1])).tolist():
            if not by_commas or "," in str(cells[index]):
                raise CellError(
                    index,
                    f"could be {both[index, 0]:g} or {both[index, 1]:g}; say which decimal mark "
                    "the file uses, with decimal='.' or decimal=','",
                )
    side = int(mark == ",")
    if impossible[:, side].any():
        raise CellError(
            int(impossible[:, side].argmax()),
            f"does not fit the decimal mark '{mark}' of this column; write all amounts alike",
        )
    return both[:, side], {i: each.currency for i, each in enumerate(readings) if each.currency}
