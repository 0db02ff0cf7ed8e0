"""What the owners get at the end."""

from dataclasses import replace
from numbers import Real
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Terms


def terminal(terms: Terms, value: Any, model: Process) -> Terms:
    """What the owners get at the `horizon`: a number, or a function of the surplus. By default it
    is the surplus itself.
    """
    if terms.wind_up is None:
        raise ValueError(
            "terminal is what the owners get when the company is wound up, and here it never is; "
            "leave terminal out, or use it with horizon in solve or evaluate"
        )
    if not (callable(value) or isinstance(value, Real)):
        raise TypeError(
            f"terminal must be a number or a function of the surplus, not {value!r:.60}"
        )
    amount = value if callable(value) else checks.number("terminal", value)
    return replace(terms, wind_up=replace(terms.wind_up, terminal=amount))
