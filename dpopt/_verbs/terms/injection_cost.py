"""Capital from the owners."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Capital, Terms


def injection_cost(terms: Terms, value: Any, model: Process) -> Terms:
    """The owners raise capital, at this cost for each unit (above 1)."""
    price = checks.number("injection_cost", value)
    if price <= 1:
        raise ValueError(
            f"injection_cost is the cost of each unit injected and must be above 1, not {price}"
        )
    return replace(terms, capital=Capital(price))
