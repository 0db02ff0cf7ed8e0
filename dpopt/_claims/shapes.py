"""How the cells beside an amount usually look, so that a row of another kind stands out."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum

from .rows import Cell, text_of

#: Joins the cells of a row into one string, which takes far less room than a list.
JOINT = "\x1f"
#: The share of the rows that have a usual look. Totals can be half of all rows, or a few more.
_USUAL = 0.4
_END = rf"(?![^{JOINT}])"
_LETTER, _DIGIT = re.compile(r"[^\W\d_]"), re.compile(r"\d")
_BLANK = rf"[^\w{JOINT}]*(?:(?:n[/.]?a|nan|nat|null|none)[^\w{JOINT}]*)?"


class Look(Enum):
    """Each with a pattern for cells that are not odd in a column of that look."""

    BLANK = rf"[^{JOINT}]*"
    WORDS = rf"(?!(?i:{_BLANK}){_END})[^{JOINT}]+"
    NUMBER = r"[-+(]?\d[-\d .,:/')]*"
    CODE = rf"[^{JOINT}\d]*\d[^{JOINT}]*"


@functools.lru_cache(4096)
def look_of(cell: Cell) -> Look:
    text = text_of(cell)
    if not _DIGIT.search(text):
        return Look.BLANK if re.fullmatch(_BLANK, text, re.I) else Look.WORDS
    return Look.CODE if _LETTER.search(text) else Look.NUMBER


class Shape:
    """By column but that of the `amounts`, the look of most `rows`, if they have one."""

    def __init__(self, rows: Sequence[Sequence[Cell]], amounts: int) -> None:
        self.usual: dict[int, Look] = {}
        self._rows = rows
        for column in range(max(map(len, rows), default=0)):
            looks = Counter(look_of(row[column]) for row in rows if column < len(row))
            looks[Look.BLANK] = 0
            look, count = looks.most_common(1)[0]
            if column != amounts and count > _USUAL * len(rows):
                self.usual[column] = look
        columns = range(max(self.usual, default=-1) + 1)
        self._sure = re.compile(
            JOINT.join(self.usual.get(c, Look.BLANK).value for c in columns) + _END
        )

    def unusual(self, lines: Iterable[str]) -> list[int]:
        """The indices of the joined rows that may have `oddities`. It is quicker than those."""
        if not self.usual:
            return []
        return [i for i, fits in enumerate(map(self._sure.match, lines)) if not fits]

    def is_seen(self, column: int, cell: Cell) -> bool:
        """Whether a row of full length has such a cell there, with any digits."""
        return _DIGIT.sub("0", text_of(cell)) in self._patterns(column)

    @functools.cached_property
    def _patterns(self) -> Callable[[int], set[str]]:
        whole = [row for row in self._rows if len(row) > max(self.usual, default=0)]
        return functools.cache(
            lambda c: {_DIGIT.sub("0", text_of(row[c])) for row in whole if c < len(row)}
        )

    def oddities(self, row: Sequence[Cell]) -> tuple[tuple[int, Look], ...]:
        """The columns with words in place of figures; or else the blank ones, if half are."""
        looks = {c: look_of(row[c]) if c < len(row) else Look.BLANK for c in self.usual}
        worded = [
            (column, look)
            for column, look in looks.items()
            if look in (Look.WORDS, Look.CODE) and self.usual[column] not in (look, Look.WORDS)
        ]
        blank = [(column, look) for column, look in looks.items() if look is Look.BLANK]
        return tuple(worded or blank * (2 * len(blank) >= len(looks)))
