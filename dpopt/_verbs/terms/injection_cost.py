"""Capital from the owners."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Capital, Terms


def injection_cost(terms: Terms, value: Any, model: Process) -> Terms:
    """The owners cover every deficit, at this cost for each unit (above 1)."""
    if terms.penalty.constant != 0:
        raise ValueError(
            "penalty cannot be combined with injection_cost: with injections there is no "
            "ruin, so leave penalty out"
        )
    price = checks.number("injection_cost", value)
    if price <= 1:
        raise ValueError(
            f"injection_cost is the cost of each unit injected and must be above 1, not {price}"
        )
    return replace(terms, capital=Capital(price))
