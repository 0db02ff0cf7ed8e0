"""A cap on dividends."""

from typing import Any

from ..._models.process import Process
from ..._terms import Clock, Terms
from ..arguments import rate_of


def max_rate(terms: Terms, value: Any, model: Process) -> Terms:
    """A cap on the dividend rate; in discrete time, on the dividend of one period."""
    clock = Clock.EACH_PERIOD if model.in_periods else Clock.FLOW
    return terms.with_dividends(clock=clock, rate=rate_of(model, "max_rate", value))
