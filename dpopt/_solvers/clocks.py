"""The control of each clock."""

from .._terms import Clock, Dividends
from .control import Control
from .decisions import EachPeriod
from .flow import Flow
from .lumps import Lumps
from .poisson import Poisson

_CONTROLS = {
    Clock.AT_ONCE: Lumps,
    Clock.FLOW: Flow,
    Clock.EACH_PERIOD: EachPeriod,
    Clock.POISSON: Poisson,
}


def control_of(dividends: Dividends) -> Control:
    return _CONTROLS[dividends.clock](dividends)  # type: ignore[abstract]
