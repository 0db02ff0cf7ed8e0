"""Every published cell by the default methods, and a sample of them through the lattice."""

import cells
import pytest
from reproduce import PAPERS

TABLES = [(paper, table) for paper in PAPERS for table in paper.TABLES]


def name(value):
    return getattr(value, "__name__", value)


def mismatches(paper, table, rows, method):
    assert rows
    return [
        str(cell) for cell in cells.recompute(paper.TABLES[table], rows, method) if not cell.agrees
    ]


@pytest.mark.parametrize(("paper", "table"), TABLES, ids=name)
def test_every_cell(paper, table):
    assert not mismatches(paper, table, cells.rows(name(paper), table), "auto")


@pytest.mark.parametrize(("paper", "table"), TABLES, ids=name)
def test_some_cells_through_the_lattice(paper, table):
    rows = cells.rows(name(paper), table)
    if "cheung" in name(paper):
        rows = [row for row in rows if row["case"] == "G" and row.get("example", "3") == "3"]
    else:
        rows = rows[::9]
    assert not mismatches(paper, table, rows, "grid")


def test_a_wrong_cell_is_a_mismatch():
    rows = cells.rows("gerber_lin_yang_2006", "table1")[:1]
    for computed, agrees in ((9.02, True), (9.03, False)):
        assert cells.recompute(lambda *_, c=computed: c, rows, "auto")[0].agrees == agrees
