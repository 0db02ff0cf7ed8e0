"""The choice between a rescue and ruin."""

from dataclasses import replace
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Terms


def injections(terms: Terms, value: Any, model: Process) -> Terms:
    """If "compulsory", the default, every deficit must be covered. If "optional", the owners may
    let the company fail, and then bear `penalty`. They may also raise capital before it is needed.
    """
    checks.choice("injections", value, ("compulsory", "optional"))
    if value == "compulsory":
        return terms
    if terms.capital is None:
        raise ValueError(
            "injections='optional' needs injection_cost, the cost of each unit raised; give that "
            "too, as in injection_cost=1.2"
        )
    return replace(terms, capital=replace(terms.capital, is_optional=True, tops_up=True))
