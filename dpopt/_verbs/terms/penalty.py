"""A penalty at ruin."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ..._distributions.penalty import Penalty
from ..._models.process import Process
from ..._terms import Terms


def penalty(terms: Terms, value: Any, model: Process) -> Terms:
    """What ruin costs: a number, or a function of the deficit."""
    amount = value if callable(value) else checks.number("penalty", value)
    return replace(terms, penalty=Penalty(amount))
