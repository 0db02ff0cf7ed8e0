"""A cost for each dividend."""

from typing import Any

from ... import _checks as checks
from ..._models.process import Process
from ..._terms import Clock, Terms


def fixed_cost(terms: Terms, value: Any, model: Process) -> Terms:
    """A cost for each payment."""
    fee, dividends = checks.non_negative("fixed_cost", value), terms.dividends
    if fee and dividends.clock is Clock.FLOW:
        raise ValueError(
            "under max_rate, dividends in continuous time flow without a break, so there are no "
            "payments to charge fixed_cost for; add decision_rate, or use a discrete model"
        )
    most = dividends.rate / dividends.frequency
    if dividends.clock is Clock.POISSON and fee >= most:
        raise ValueError(
            f"a payment is at most max_rate / decision_rate = {most:g}, and fixed_cost takes it "
            "all; raise max_rate, or lower decision_rate or fixed_cost"
        )
    if model.is_yearly and fee >= dividends.rate:
        raise ValueError(
            f"a payment is at most max_rate={dividends.rate:g}, and fixed_cost takes it all; raise "
            "max_rate, or lower fixed_cost"
        )
    return terms.with_dividends(fee=fee)
