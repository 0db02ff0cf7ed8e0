"""Brownian motion."""

from dataclasses import dataclass

from .. import _checks as checks
from .._types import NumberOrFunction
from .coefficients import Coefficient
from .continuous import ContinuousModel
from .dynamics import Dynamics, single_phase


@dataclass(frozen=True, kw_only=True)
class Brownian(ContinuousModel):
    """A surplus that diffuses, and is ruined on reaching 0.

    Parameters
    ----------
    drift, sigma : float or callable
        The mean change and its standard deviation per unit of time. Each may be a
        function of the surplus.
    discount_rate : float
        The force of interest δ.

    Examples
    --------
    >>> import dpopt as dp
    >>> model = dp.Brownian(drift=1, sigma=15**0.5, discount_rate=0.05)
    >>> round(dp.solve(model).strategy.level, 2)
    14.14
    """

    drift: NumberOrFunction
    sigma: NumberOrFunction
    discount_rate: float

    def __post_init__(self) -> None:
        self._settle(
            drift=checks.coefficient("drift", self.drift, checks.number),
            sigma=checks.coefficient("sigma", self.sigma, checks.non_negative),
            discount_rate=checks.positive("discount_rate", self.discount_rate),
        )

    def _describe(self) -> Dynamics:
        drift = Coefficient("drift", self.drift, signed=True)
        return single_phase(drift, self.sigma, self.discount_rate)
