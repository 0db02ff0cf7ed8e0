"""A cost for each dividend."""

from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Terms


def fixed_cost(terms: Terms, value: Any, model: Process) -> Terms:
    """A cost for each payment."""
    fee = checks.non_negative("fixed_cost", value)
    if fee and not terms.dividends.at_once:
        raise ValueError("max_rate cannot be combined with fixed_cost; give one of them")
    return terms.with_dividends(fee=fee)
