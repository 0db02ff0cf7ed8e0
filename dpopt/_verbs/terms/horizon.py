"""The end of the company."""

from dataclasses import replace
from typing import Any

from ..._models.process import Process
from ..._terms import Terms, WindUp
from ..arguments import time_of


def horizon(terms: Terms, value: Any, model: Process) -> Terms:
    """The company is wound up after this time, or this number of periods."""
    return replace(terms, wind_up=WindUp(time_of(model, "horizon", value)))
