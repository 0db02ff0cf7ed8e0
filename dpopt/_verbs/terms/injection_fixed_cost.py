"""A cost for each injection."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Terms


def injection_fixed_cost(terms: Terms, value: Any, model: Process) -> Terms:
    """The cost of each injection, beside `injection_cost` for each unit.

    With it, an injection may take any surplus to any level, and need not only cover a deficit.
    """
    fee = checks.non_negative("injection_fixed_cost", value)
    if terms.capital is None and fee:
        raise ValueError(
            "injection_fixed_cost needs injection_cost, the cost of each unit raised; give that "
            "too, as in injection_cost=1.2"
        )
    return replace(terms, capital=terms.capital and replace(terms.capital, fee=fee, tops_up=True))
