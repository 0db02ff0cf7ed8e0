"""The capital that a supervisor requires before any dividend."""

import math
from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._rules import ON_LEVEL
from ..._terms import Terms


def min_surplus(terms: Terms, value: Any, model: Process) -> Terms:
    """No dividend may take the surplus below this. Ruin stays at 0."""
    reserve = checks.non_negative("min_surplus", value)
    if model.step is not None:
        reserve = math.ceil(reserve / model.step - ON_LEVEL) * model.step
    return terms.with_dividends(reserve=reserve)
