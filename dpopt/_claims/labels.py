"""The words with which people label a total, in the languages of the larger insurance markets."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .shapes import JOINT

_TOTALS = (
    "total totals totale totali totales totaux totalt totaal totais subtotal subtotals subtotale "
    "subtotaal eindtotaal sum summe summa suma soma somme somma gesamt insgesamt gesamtsumme "
    "zwischensumme jahressumme endsumme ergebnis gesamtergebnis delsumma subsum ialt i_alt "
    "yhteensä välisumma kokku razem ogółem celkem spolu součet összesen ukupno skupaj toplam "
    "jumlah tổng итого итог всего сумма разом всього общо σύνολο المجموع الإجمالي"
)
#: These scripts put no spaces between words.
_JOINED_TOTALS = "合計 小計 総計 累計 集計 合计 小计 总计 汇总 總計 합계 소계 총계 รวม"
_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "mean average avg mittelwert durchschnitt moyenne promedio gemiddelde 平均": np.mean,
    "median": np.median,
    "max maximum": np.max,
    "min minimum": np.min,
    "count anzahl": np.size,
}
#: What may stand beside a label that is still plain, as in "Grand total for year 2021".
_BESIDE = re.compile(
    r"\b(?:grand|sub|sous|ara|genel|g[ée]n[ée]ral|generale|geral|общий|for|of|all|year|jahr|année)\b"
    r"|[\W\d_年月度년]"
)
#: Terms of insurance, which describe a claim.
_JARGON = re.compile(r"total[ -]loss|(?:general|particular) average|sum insured|perte totale")
_NO_FIGURES = str.maketrans("123456789", "0" * 9)


class Label(NamedTuple):
    #: Whether its cell says nothing else. "Total SA" may be a client, and so may Max.
    is_plain: bool
    #: Whether no filled cell comes before it.
    is_first: bool
    #: What it calls the amount, if that is no sum.
    statistic: Callable[[Floats], float] | None


def labelled(lines: Sequence[str]) -> dict[int, Label]:
    """By index, the labels of these joined rows."""
    meanings: dict[str, Callable[[Floats], float] | None] = dict.fromkeys(
        word.replace("_", " ") for word in f"{_TOTALS} {_JOINED_TOTALS}".split()
    )
    meanings |= {word: each for words, each in _STATISTICS.items() for word in words.split()}
    # Without their figures, most rows are the same.
    whole = "\0".join(lines).translate(_NO_FIGURES).lower()
    if not re.search(r"[^\W\d]", "".join(set(whole))):
        return {}
    wordings = whole.split("\0")
    distinct = set(wordings)
    text = "\n".join(distinct)
    words = [
        w if w in _JOINED_TOTALS else rf"(?<![^\W\d]){w}(?![^\W\d])" for w in meanings if w in text
    ]
    pattern, labels = re.compile("|".join(words)), {}
    for wording in distinct if words else ():
        if match := pattern.search(_JARGON.sub(lambda m: " " * len(m[0]), wording)):
            place, statistic = wording.count(JOINT, 0, match.start()), meanings[match[0]]
            cells = wording.split(JOINT)
            is_alone = not _BESIDE.sub("", pattern.sub("", cells[place]))
            is_plain = is_alone and statistic in (None, np.mean)
            labels[wording] = Label(is_plain, not any(cells[:place]), statistic)
    return {index: labels[each] for index, each in enumerate(wordings) if each in labels}
