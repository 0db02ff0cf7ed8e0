"""The renewal model with phase-type waiting times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._distributions.from_scipy import as_sizes
from .._distributions.mixed_erlang import ErlangSizes
from .._distributions.phase_type import PhaseSizes
from .._treaties import Treaty, cost_per_claim, net_of
from .coefficients import NONE, Coefficient
from .continuous import ContinuousModel, dynamics_of
from .dynamics import Dynamics, Shocks
from .samples import keeps_recipe

_OBSERVED = (
    "The optimum assumes that the phase of the waiting time is observed, so it is an "
    "upper bound on what a strategy that cannot see the phase earns."
)


@dataclass(frozen=True, kw_only=True)
class SparreAndersen(ContinuousModel):
    """Premiums flow in, and the waits between claims are independent and of phase type.

    A fresh wait starts at time 0. The optimum of `solve` may depend on the phase of the wait.

    Parameters
    ----------
    premium : float
        Income per unit of time.
    waits : PhaseType or MixedErlang
        SciPy's exponential and integer-shape gamma distributions serve too.
    claims : distribution
        A SciPy distribution on [0, ∞), `MixedErlang`, `PhaseType` or `Empirical`.
    discount_rate : float
        The force of interest δ.

    Examples
    --------
    >>> import dpopt as dp
    >>> erlang = dp.MixedErlang([(1, 2, 2)])
    >>> model = dp.SparreAndersen(premium=1.1, waits=erlang, claims=erlang, discount_rate=0.03)
    >>> round(dp.evaluate(model, dp.Barrier(1), 1), 3)
    1.808
    """

    premium: float
    waits: Any
    claims: Any
    discount_rate: float

    _is_net = False

    def __post_init__(self) -> None:
        self._settle(
            premium=(checks.number if self._is_net else checks.positive)("premium", self.premium),
            discount_rate=checks.positive("discount_rate", self.discount_rate),
        )

    @keeps_recipe
    def reinsured(self, treaty: Treaty) -> "SparreAndersen":
        gross, wait = dynamics_of(self).laws[0], as_sizes("waits", self.waits).mean()
        cost = cost_per_claim(treaty, gross) / wait + (treaty.premium or 0.0)
        return Reinsured(
            premium=self.premium - cost,
            waits=self.waits,
            claims=net_of(treaty, self.claims, gross),
            discount_rate=self.discount_rate,
        )

    def _describe(self) -> Dynamics:
        law = as_sizes("waits", self.waits)
        waits = law.phase_type() if isinstance(law, ErlangSizes) else law
        if not isinstance(waits, PhaseSizes):
            raise ValueError(
                "waits must be of phase type; give a PhaseType, or a MixedErlang with "
                "non-negative weights"
            )
        phases = waits.initial.size
        rates = tuple(Coefficient("waits", float(rate)) for rate in waits.exits)
        return Dynamics(
            drift=(Coefficient("premium", self.premium, signed=True),) * phases,
            sigma=(NONE,) * phases,
            discount=np.full(phases, self.discount_rate),
            shocks=(Shocks(rates, as_sizes("claims", self.claims), waits.initial),),
            switch=waits.generator + np.diag(waits.exits),
            start=waits.initial,
            note=_OBSERVED if phases > 1 else None,
        )


@dataclass(frozen=True, kw_only=True)
class Reinsured(SparreAndersen):
    """A `SparreAndersen` model net of a treaty. Its premium may be negative."""

    _is_net = True
