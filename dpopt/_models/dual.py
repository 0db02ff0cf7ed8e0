"""The dual model."""

from dataclasses import dataclass
from typing import Any

from .. import _checks as checks
from .._distributions.from_scipy import as_sizes
from .coefficients import Coefficient
from .continuous import ContinuousModel
from .dynamics import Dynamics, Shocks, single_phase


@dataclass(frozen=True, kw_only=True)
class Dual(ContinuousModel):
    """Expenses flow out, gains arrive as a Poisson process, and reaching 0 is ruin.

    Parameters
    ----------
    expenses : float
        Outgo per unit of time.
    gain_rate : float
        The expected number of gains per unit of time.
    gains : distribution
        A SciPy distribution on [0, ∞), `MixedErlang`, `PhaseType` or `Empirical`.
    discount_rate : float
        The force of interest δ.
    sigma : float, default 0
        The standard deviation per unit of time of an added Brownian motion.

    Examples
    --------
    >>> import dpopt as dp
    >>> gains = dp.MixedErlang([(1, 1, 1)])
    >>> model = dp.Dual(expenses=0.5, gain_rate=1, gains=gains, discount_rate=0.002)
    >>> round(dp.solve(model).strategy.level, 2)
    10.25
    """

    expenses: float
    gain_rate: float
    gains: Any
    discount_rate: float
    sigma: float = 0.0

    def __post_init__(self) -> None:
        self._settle(
            expenses=checks.positive("expenses", self.expenses),
            gain_rate=checks.non_negative("gain_rate", self.gain_rate),
            discount_rate=checks.positive("discount_rate", self.discount_rate),
            sigma=checks.non_negative("sigma", self.sigma),
        )

    def _describe(self) -> Dynamics:
        rate = Coefficient("gain_rate", self.gain_rate)
        gains = Shocks((rate,), as_sizes("gains", self.gains), upward=True)
        drift = Coefficient("expenses", -self.expenses, signed=True)
        return single_phase(drift, self.sigma, self.discount_rate, gains)
