"""The published tables, and the comparison of computed cells with them."""

import argparse
import csv
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import dpopt as dp

HERE = Path(__file__).parent
OUTPUT = HERE / "output"
Row = dict[str, str]
Compute = Callable[[Row, str], float | Decimal]
_RESULTS = {
    "printed",
    "recomputed",
    "status",
    "viable",
    "viable_recomputed",
    "interior_local_maximum",
}


class Cell(NamedTuple):
    row: Row
    computed: Decimal

    @property
    def agrees(self) -> bool:
        """Within one unit of the last printed digit; whole numbers must be equal."""
        printed, wanted = self.row["printed"], Decimal(self.row["recomputed"])
        if printed.isdigit() and self.row["recomputed"].isdigit():
            return self.computed == wanted
        # The rows for the true gamma law are not in their paper.
        exponent = int(Decimal(printed or "0.001").as_tuple().exponent)
        return abs(self.computed - wanted) <= Decimal(1).scaleb(exponent)

    def __str__(self) -> str:
        row = self.row
        where = " ".join(f"{k}={v:.10}" for k, v in row.items() if k not in {*_RESULTS, "quantity"})
        remark = "  (the paper differs)" if row["status"] == "differs" else ""
        remark = remark if self.agrees else f"  MISMATCH: should be {row['recomputed']}"
        values = f"computed {self.computed:.7g}, published {row['printed'] or '-'}"
        return f"{where}  {row['quantity']}: {values}{remark}"


def rows(paper: str, table: str) -> list[Row]:
    with (HERE / "published" / f"{paper}_{table}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def recompute(compute: Compute, some: list[Row], method: str) -> list[Cell]:
    return [Cell(row, Decimal(compute(row, method))) for row in some]


def save(figure: Figure, name: str) -> None:
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=110)
    plt.close(figure)


def run(papers: list[ModuleType]) -> None:
    """Recompute the `TABLES` of each paper, call its `draw`, and exit non-zero on a mismatch."""
    parser = argparse.ArgumentParser(description="Recompute published tables and draw figures.")
    parser.add_argument("--method", choices=["auto", "grid"], default="auto")
    method = parser.parse_args().method
    found: dict[str, list[Cell]] = {}
    for paper in papers:
        name = Path(paper.__file__ or "").stem
        print(f"{name} ...", file=sys.stderr)
        for cells, table in _recompute_all(paper, name, method):
            found.setdefault(f"{name}, {table}", []).extend(cells)
        paper.draw()
    for title, cells in found.items():
        print(f"\n{title}", *cells, sep="\n  ")
    print()
    for title, cells in found.items():
        print(f"{title}: {sum(cell.agrees for cell in cells)} of {len(cells)} cells agree")
    print(f"Figures are in {OUTPUT}")
    sys.exit(not all(cell.agrees for cells in found.values() for cell in cells))


def _recompute_all(paper: ModuleType, name: str, method: str) -> list[tuple[list[Cell], str]]:
    """Cells with the same first parameter share work, so one process takes them all."""
    groups: dict[str, dict[str, list[Row]]] = {}
    tables = paper.TABLES
    for table in tables:
        for row in rows(name, table):
            groups.setdefault(next(iter(row.values())), {}).setdefault(table, []).append(row)

    def work(group: str) -> list[tuple[list[Cell], str]]:
        return [(recompute(tables[t], some, method), t) for t, some in groups[group].items()]

    done = dp.sweep(work, {"group": groups}, n_jobs=-1)
    for row in done:
        if row["failure"]:
            sys.exit(f"{name}, {row['group']}: {row['failure']}")
    return sorted((part for row in done for part in row["result"]), key=lambda part: part[1])
