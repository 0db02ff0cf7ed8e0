"""Models that switch between regimes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._treaties import Treaty
from .brownian import Brownian
from .coefficients import NONE
from .continuous import ContinuousModel, dynamics_of
from .cramer_lundberg import CramerLundberg
from .dynamics import Dynamics, Shocks


@dataclass(frozen=True, kw_only=True)
class RegimeSwitching(ContinuousModel):
    """An observed Markov chain chooses which model drives the surplus. It starts in regime 0.

    Parameters
    ----------
    regimes : sequence of Brownian or CramerLundberg
        Each with its own discount rate.
    generator : array_like
        The rates of switching from the regime of a row to that of a column. Rows sum to 0.

    Examples
    --------
    >>> import dpopt as dp
    >>> boom = dp.Brownian(drift=2, sigma=2, discount_rate=0.06)
    >>> slump = dp.Brownian(drift=0.5, sigma=3, discount_rate=0.04)
    >>> model = dp.RegimeSwitching(regimes=[boom, slump], generator=[[-0.2, 0.2], [0.5, -0.5]])
    >>> len(dp.solve(model).phases)
    2
    """

    regimes: Sequence[Brownian | CramerLundberg]
    generator: Any

    def __post_init__(self) -> None:
        regimes = tuple(self.regimes) if isinstance(self.regimes, Sequence) else ()
        if not regimes or not all(isinstance(r, Brownian | CramerLundberg) for r in regimes):
            raise TypeError("regimes must be a list of Brownian or CramerLundberg models")
        rates = checks.rate_matrix("generator", self.generator, len(regimes))
        if (np.abs(rates.sum(axis=1)) > checks.SUM_TOLERANCE * np.abs(rates.diagonal())).any():
            raise ValueError(
                "each row of generator must sum to 0: it holds rates, not probabilities, and its "
                "diagonal is minus the rate of leaving each regime"
            )
        rates -= np.diag(rates.sum(axis=1))
        self._settle(regimes=regimes, generator=tuple(map(tuple, rates.tolist())))

    def reinsured(self, treaty: Treaty) -> "RegimeSwitching":
        if any(isinstance(regime, Brownian) for regime in self.regimes):
            raise TypeError(
                "a treaty needs claims in every regime, and a Brownian one has none; build the "
                "RegimeSwitching from regimes that are reinsured one by one"
            )
        return replace(self, regimes=[regime.reinsured(treaty) for regime in self.regimes])  # type: ignore[misc]

    def _describe(self) -> Dynamics:
        parts = [dynamics_of(regime) for regime in self.regimes]
        stay = np.eye(len(parts))
        return Dynamics(
            drift=tuple(part.drift[0] for part in parts),
            sigma=tuple(part.sigma[0] for part in parts),
            discount=np.concatenate([part.discount for part in parts]),
            shocks=tuple(
                Shocks(tuple(claims.rates[0] if here else NONE for here in row), claims.law, row)
                for part, row in zip(parts, stay, strict=True)
                for claims in part.shocks
            ),
            switch=np.array(self.generator),
            start=stay[0],
        )
