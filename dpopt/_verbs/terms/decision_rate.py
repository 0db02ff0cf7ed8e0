"""Dividends at random times only."""

from typing import Any

from ... import _checks as checks
from ... import _limits as limits
from ..._models.process import Process
from ..._terms import Clock, Terms


def decision_rate(terms: Terms, value: Any, model: Process) -> Terms:
    """Dividends can be paid only at the times of a Poisson process of this rate.

    Ruin and injections come at any time. Each payment is at most ``max_rate / decision_rate``.
    """
    frequency = checks.positive("decision_rate", value)
    if model.dynamics is None:
        raise ValueError(
            "decision_rate is for continuous time, and a discrete model decides once a period; "
            "leave it out, or make the period longer"
        )
    decisions = frequency / model.dynamics.discount.min()
    limits.DECISIONS.check("decision_rate", decisions, "leave it out, to decide at any time")
    return terms.with_dividends(clock=Clock.POISSON, frequency=frequency)
