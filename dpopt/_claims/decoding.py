"""From the bytes of a text file to its text."""

import codecs
import re
import unicodedata

from .amounts import read_cell

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: How much of a file decides: bytes for UTF-16, and cells for a code page. They bound the time.
_FOR_UTF16, _FOR_CODE_PAGE = 4096, 200
#: By code page, the bytes of everyday text in its script: kana and the first level of kanji,
#: Cyrillic words, common hangul, and the first levels of hanzi. On a tie the earlier is taken.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp1251": rb"(?<![\xc0-\xff])(?:[\xc0-\xff][\xe0-\xff\xb8]*|[\xc0-\xdf]{3,})(?![\xc0-\xff])",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\xfe]",
}
#: Text is in such a script if this share of its bytes above 127 is everyday, and if as many of them
#: stand beside another. The accents of a Latin script mostly stand alone.
_MOSTLY, _BESIDE = 0.9, 0.5
#: A short header can pass for either Chinese or Korean. These spell amounts and losses.
_TELLING = set("金额額赔賠损損险險금액험손해")
_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_NO_TEXT = "this is not a text file or an xlsx, xls or ods workbook; save it as one"


def decode(data: bytes, encoding: str | None, column: str | int | None) -> str:
    marked = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:_FOR_UTF16]
    if marked is None and 4 * head.count(0) > len(head):  # In UTF-16, half of a digit is NUL.
        sides = head[1::2].count(0), head[::2].count(0)
        if min(sides) < max(sides) / 4:
            marked = "utf-16-le" if sides[0] > sides[1] else "utf-16-be"
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must be a name such as 'cp1250', not {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            row = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"row {row} is not in the encoding {encoding!r}; try another"
            ) from None
        if marked is not None and marked != "utf-8-sig":
            raise ValueError(_NO_TEXT) from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode(_code_page(data, column), errors="replace")
    if "\0" in text:  # Exports of fixed width pad their cells with it.
        text = re.sub(r'\0+(?![^\0\s,;|"])', "", text)
        if "\0" in text:
            raise ValueError("this holds NUL bytes, so it is no text file; save it as CSV or xlsx")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _code_page(data: bytes, column: str | int | None) -> str:
    """Digits are the same in every code page, so a wrong guess can cause an error but no number.

    The one that spells `column` and the most amounts is taken, and on a tie the likeliest.
    """
    import charset_normalizer

    lines = (line for line in data.splitlines() if not line.isascii())
    head = b"\n".join(line for line, _ in zip(lines, range(_FOR_CODE_PAGE), strict=False))
    guesses = [codecs.lookup(match.encoding).name for match in charset_normalizer.from_bytes(head)]
    scripts = [name for name in _EVERYDAY if _is_everyday(head, name)]
    scripts.sort(key=lambda name: _TELLING.isdisjoint(head.decode(name, errors="replace")))

    def merit(encoding: str) -> tuple[bool, int]:
        text = head.decode(encoding, errors="replace")
        cells = [cell for cell in re.split(r'[;\t|"\r\n]|,(?!\d)', text) if not cell.isascii()]
        amounts = sum(read_cell(cell.strip()) is not None for cell in cells[:_FOR_CODE_PAGE])
        return isinstance(column, str) and _key(column) in _key(text), amounts

    names = [*scripts, _LATIN[0], *guesses, "utf-8", *_LATIN, *_EVERYDAY]
    return max((n for n in names if b"0,9;\n".decode(n, "replace") == "0,9;\n"), key=merit)


def _is_everyday(head: bytes, encoding: str) -> bool:
    def high(pattern: bytes) -> int:
        return sum(byte > 127 for found in re.findall(pattern, head) for byte in found)

    every = high(rb"[\x80-\xff]")
    in_words = high(rb"(?<![A-Za-z\x80-\xff])(?:[\x80-\xff][\x40-\xff]){2,}[\x80-\xff]?")
    return high(_EVERYDAY[encoding]) >= _MOSTLY * every and in_words >= _BESIDE * every


def _key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
