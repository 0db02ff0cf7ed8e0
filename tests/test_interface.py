"""The check of the released interface, on a small package that is broken in one way at a time."""

import inspect
import subprocess
import sys

import interface
import pytest

import dpopt as dp

EXPORTS = """
from ._core import Model, solve
__all__ = ["Model", "solve"]
"""
CORE = """
import inspect
from dataclasses import dataclass

class _Base:
    def discretize(self, step): ...

class Model(_Base):
    def __init__(self, drift, sigma=1.0):
        self.drift = drift
        self._cache = None

@dataclass
class Table:
    rows: list

@dataclass
class Result:
    table: Table | None
    def value(self, u): ...

def solve(model, u, *, tol=None, **terms) -> Result: ...

shown = list(inspect.signature(solve).parameters.values())[:-1]
for name in ["penalty", "max_rate"]:
    shown.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None))
solve.__signature__ = inspect.Signature(shown)
"""


@pytest.fixture
def breaks_after(tmp_path):
    def stub(folder, old="", new=""):
        package = tmp_path / folder / "toy"
        package.mkdir(parents=True)
        for file, text in {"__init__.py": EXPORTS, "_core.py": CORE}.items():
            (package / file).write_text(text.replace(old, new), encoding="utf-8")
        try:
            return interface.stub_of("toy", package.parent)
        finally:
            del sys.modules["toy"], sys.modules["toy._core"]

    def compare(old, new):
        assert old in EXPORTS + CORE
        return interface.breaks(stub("released"), stub("current", old, new))

    return compare


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Model", "solve"', '"solve"', "Model: No longer exported"),
        ("def value", "def worth", "Result.value: Public object was removed"),
        ("def discretize", "def _discretize", "Model.discretize: Public object was removed"),
        ("self.drift =", "self._drift =", "Model.drift: Public object was removed"),
        ("rows: list", "lines: list", "Table.rows: Public object was removed"),
        ("tol=None", "tolerance=None", "solve(tol): Parameter was removed"),
        ('"penalty", ', "", "solve(penalty): Parameter was removed"),
        ("solve.__signature__ =", "unused =", "solve(penalty): Parameter was removed"),
        ("(model, u,", "(u, model,", "solve(model): Positional parameter was moved"),
        ("u, *,", "*, u,", "solve(u): Parameter kind was changed"),
        ("tol=None", "tol=None, step", "solve(step): Parameter was added as required"),
        ("sigma=1.0", "sigma=2.0", "Model.__init__(sigma): Parameter default was changed"),
    ],
)
def test_a_break_is_caught(breaks_after, old, new, message):
    assert message in breaks_after(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("_Base", "_Parent"),
        ("_cache", "_memory"),
        ("tol=None", "step=None, tol=None"),
        ('"penalty", ', '"min_surplus", "penalty", '),
        ("rows: list", "rows: list\n    title: str"),
    ],
)
def test_additions_and_private_changes_pass(breaks_after, old, new):
    assert breaks_after(old, new) == []


def test_the_verbs_accept_the_released_keywords_that_they_show():
    """A `__signature__` is only a claim, so call each verb with every released default."""
    walk = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=0.9)
    needed = {"model": walk, "strategy": dp.Barrier(2), "u": 1}
    released = interface.parsed(interface.RELEASED.read_text(encoding="utf-8"))
    for name in ("solve", "evaluate", "simulate", "compare", "best_barrier"):
        verb = getattr(dp, name)
        shown = inspect.signature(verb).parameters
        given = {
            each.name: needed[each.name] if each.required else shown[each.name].default
            for each in released[name].parameters
        }
        assert verb(**given) is not None


def test_importing_the_package_loads_no_plots():
    program = "import sys, dpopt; print({'matplotlib', 'dpopt._plots'} & set(sys.modules))"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=interface.ROOT)
    assert printed.strip() == b"set()"
