import numpy as np
import pytest
from cases import DANISH, needs_danish

import dpopt as dp

SURE = {
    "between years": "Year;Paid\n2021;11\n2021;23\nTotal 2021;34\n2022;5\n2022;8",
    "without a header": "2021;11\n2021;23\nTotal 2021;34\n2022;5\n2022;8",
    "in Swahili": "Year;Paid\n2021;11\n2021;23\nJumla 2021;34\n2022;5\n2022;8\nJumla 2022;13",
    "in Japanese": "名;Paid\nA;11\nB;23\n2021年小計;34\nC;5\nD;8\n2022年小計;13\n合計;47",
    "beside names": "Name;Paid\nA;11\nB;23\nC;5\nD;8\nИтого:;47",
    "on top": "Name;Paid\nGrand Total;47\nSubtotal;34\nA;11\nB;23\nSubtotal;13\nC;5\nD;8",
    "at the foot": "Year;Paid\n2021;11\n2022;23\n2021;5\n2022;8\n2021;0\nAño 2021;16\nAño 2022;31",
    "of one claim": "Year;Paid\n2020;11\nTotal 2020;11\n2021;23\n2021;5\n2021;8\nTotal 2021;36",
    "with a mean": "Name;Paid\nA;11\nB;23\nC;5\nD;8\nSum;47\nAverage;11,75",
    "with no amount": "Year;Id;Paid\n2021;1;11\n2021;2;23\n2022;3;5\n2022;4;8\nTotal;47",
    "of recoveries": "Name;Paid\nA;11\nB;23\nE;(4)\nC;5\nD;8\nTotal;43",
}
DOUBTS = {
    "stale": ("Year;Paid\n2021;11\n2021;23\nTotal 2021;31\n2022;5", 4, 31),
    "stale and wordy": ("Id;Paid\nA;10,5\nB;20,25\nC;77\nTotal paid;120", 5, 120),
    "stale and blank": ("Id;Paid\nA;10,5\nB;20,25\nC;77\n;110", 5, 110),
    "bare": ("Paid\n1100.25\n2310.5\n3410.75\n5\n8", 4, 3410.75),
    "bare and last": ("Paid\n1\n5\n2\n4\n7\n9\n28", 8, 28),
    "unknown word": ("Name;Paid\nA;110,25\nB;23,12\nJumla;133,37\nC;5", 4, 133.37),
    "small and unnamed": ("Year;Paid\n2021;11\n2021;23\n;34\n2022;5", 4, 34),
}
CLAIMS = {
    "counting": ("Paid\n1\n2\n3\n4\n5\n6", 6),
    "round": ("Paid\n5000\n10000\n15000\n2500", 4),
    "write-offs": ("Cause;Paid\nHail;11\nTotal loss;230\nFire;5\nTotal loss;800\nHail;2", 5),
    "a kind of loss": ("Id;Kind;Paid\n1;Partial;11\n2;Total;11\n3;Partial;5\n4;Total;80", 4),
    "jargon": ("Cause;Paid\nA;500\nB;1500\nTotal loss;2000\nGeneral average;1333\nC;5", 5),
    "names": ("Name;Paid\nMax;11\nTotalEnergies;23\nSumner;5\nMin;5", 4),
}


@pytest.mark.parametrize("text", SURE.values(), ids=SURE)
def test_sure_totals_are_dropped_and_shown(claims_of, text):
    claims = claims_of(text, "Paid" if "Paid" in text else 1, negative="drop")
    assert [each for each in claims.sample if each] == [11, 23, 5, 8]
    assert f"dropped {len(claims.dropped['totals'])} total" in repr(claims)
    with pytest.raises(ValueError, match="there seem to be totals in row"):
        claims_of(text, "Paid" if "Paid" in text else 1, totals="error")


@pytest.mark.parametrize(("text", "row", "amount"), DOUBTS.values(), ids=DOUBTS)
def test_totals_settles_a_doubt(read, text, row, amount):
    with pytest.raises(ValueError, match=rf"row {row}: .* looks like a total.* totals='drop'"):
        read(text, "Paid")
    kept = read(text, "Paid", totals="keep")
    assert kept[row - 2] == amount and read(text, "Paid", totals=[]) == kept
    del kept[row - 2]
    assert read(text, "Paid", totals="drop") == read(text, "Paid", totals=[row]) == kept


@pytest.mark.parametrize(("text", "count"), CLAIMS.values(), ids=CLAIMS)
def test_claims_that_only_resemble_totals(read, text, count):
    assert len(read(text, "Paid")) == count


def ledger(rng, label):
    """Rounded claims by year and quarter, and the same with the sums of the unrounded ones."""
    claims, lines, every = [], ["Period;Cause;Paid"], 0.0
    for year in range(2019, 2019 + rng.integers(2, 5)):
        quarters = [rng.lognormal(7, 1.5, rng.integers(1, 30)) for _ in range(4)]
        for number, amounts in enumerate(quarters, 1):
            causes = rng.choice(
                ["Fire", "Total loss", "", "Hail"], amounts.size, p=[0.7] + [0.1] * 3
            )
            lines += [f"{year}-0{number};{c};{x:.2f}" for c, x in zip(causes, amounts, strict=True)]
            lines.append(f"{label} Q{number};;{amounts.sum():.2f}")
            claims += [float(f"{x:.2f}") for x in amounts]
        every += (total := sum(map(np.sum, quarters)))
        lines.append(f"{label} {year};;{total:.2f}")
    return claims, "\n".join([*lines, f"{label};;{every:.2f}"])


@pytest.mark.parametrize(
    ("label", "totals"), [("Summe", "auto"), ("Cyfanswm", "auto"), ("", "drop")]
)
def test_nested_totals_of_rounded_claims(read, label, totals):
    rng = np.random.default_rng(1)
    for _ in range(10):
        claims, text = ledger(rng, label)
        assert read(text, "Paid", totals=totals) == claims


def test_clean_files_are_rarely_doubted(read):
    rng, doubted = np.random.default_rng(2), 0
    for decimals in (-2, 0, 2) * 100:
        amounts = (rng.pareto(1.3, 60) * 10.0 ** rng.integers(1, 4)).round(decimals).tolist()
        dates = rng.choice(["2021-03-04", "", "NA", "unknown"], 60, p=[0.7, 0.1, 0.1, 0.1])
        text = "\n".join(f"{date},{x}" for date, x in zip(dates, amounts, strict=True))
        try:
            assert read(f"Date,Paid\n{text}", "Paid") == amounts
        except ValueError:
            doubted += 1
    assert doubted <= 3


@needs_danish
def test_real_claims_have_no_totals():
    for name, column, count in (
        ("danish", "dat", 2167),
        ("wisconsin", 0, 6258),
        ("fremtpl2", 0, 26444),
    ):
        claims = dp.read_claims(DANISH.with_stem(name), column)
        assert (claims.sample.size, claims.dropped) == (count, {})


def test_remarks_under_a_grand_total(read):
    text = "Id,Paid\nA,10.5\nB,20.25\nC,77\nTotal,107.75\nLargest claim,77\nPrior year,700\nCount,3"
    with pytest.raises(ValueError, match=r"row 6: .* under the sum of all claims"):
        read(text)
    assert read(text, totals="drop") == [10.5, 20.25, 77]


def test_bare_subtotals_among_repeated_and_round_claims(read):
    groups = [[200, 800, 1000, 5107.53], [1204, 1204, 1204, 1128.12], [520.63, 1204, 1341.92]]
    text = "\n".join(f"{x:.2f}" for group in groups for x in (*group, sum(group)))
    assert read(f"Paid\n{text}", totals="drop") == [x for group in groups for x in group]
