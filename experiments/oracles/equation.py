"""A surplus with diffusion and mixed-Erlang claims, as a linear system of ODEs.

Where dividends flow at the rate d, which is 0 inside a band, the value solves

    σ²/2 V'' + (c - d) V' + λ (E V(x - claim) - V) - δ V + d = 0.

For an Erlang claim of shape m and rate β, I_m(x) = E V(x - claim) solves I_m' = β (I_{m-1} - I_m),
with I_0 = V. So the state y = (V, V' if there is diffusion, every I_m, 1) solves y' = A(x) y.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

Coefficient = float | Callable[[Any], Any]
LUMP = math.inf  # The rate of a lump sum.


def at(coefficient: Coefficient, x: Any) -> Any:
    return coefficient(x) if callable(coefficient) else coefficient


class Strategy(NamedTuple):
    """Wait in the bands. Above each pay at `rate`, or at once down to its top or its target."""

    bands: Sequence[tuple[float, float]]
    rate: float = LUMP
    targets: Sequence[float] | None = None


@dataclass(frozen=True)
class Problem:
    """A model and the terms on its dividends.

    `claims` holds (weight, shape, rate). `breaks` lists where a coefficient jumps or has a kink.
    `penalty` holds (factor, power), for the sum of factor * deficit**power.
    """

    drift: Coefficient
    discount: float
    sigma: Coefficient = 0.0
    claim_rate: Coefficient = 0.0
    claims: Sequence[tuple[float, int, float]] = ()
    breaks: Sequence[float] = ()
    penalty: Sequence[tuple[float, float]] = ()
    injection_cost: float | None = None
    fixed_cost: float = 0.0
    max_rate: float | None = None

    @cached_property
    def order(self) -> int:
        """The order of the equation in V, and so the index of the first I_m in the state."""
        return 2 if self.sigma else 1

    @cached_property
    def stages(self) -> list[tuple[float, int, float]]:
        """For each I_m: its weight in E V(x - claim), m and β."""
        return [
            (weight * (m == shape), m, rate)
            for weight, shape, rate in self.claims
            for m in range(1, shape + 1)
        ]

    @cached_property
    def unit(self) -> np.ndarray:
        """Row i picks entry i of the state."""
        return np.eye(self.order + len(self.stages) + 1)

    @cached_property
    def _chain(self) -> np.ndarray:
        matrix = np.zeros_like(self.unit)
        for i, (_, m, rate) in enumerate(self.stages, self.order):
            matrix[i, i - 1 if m > 1 else 0] = rate
            matrix[i, i] = -rate
        return matrix.T

    @cached_property
    def _change_at_a_claim(self) -> np.ndarray:
        row = -self.unit[0]
        row[self.order : -1] = [weight for weight, _, _ in self.stages]
        return row

    def _without_motion(self, x: Any, y: np.ndarray) -> Any:
        """λ (E V(x - claim) - V) - δ V."""
        return at(self.claim_rate, x) * (y @ self._change_at_a_claim) - self.discount * y[..., 0]

    def gain(self, x: Any, y: np.ndarray) -> Any:
        """c + λ (E V(x - claim) - V) - δ V: what waiting gains where V has the slope 1."""
        return at(self.drift, x) * y[..., -1] + self._without_motion(x, y)

    def derivative(self, x: Any, y: np.ndarray, rate: float) -> np.ndarray:
        """A(x) y, for states along the last axis."""
        change = y @ self._chain
        if rate == LUMP:
            change[..., 0] = y[..., -1]
            return change
        net = at(self.drift, x) - rate
        rest = self._without_motion(x, y) + rate * y[..., -1]
        if self.order == 1:
            change[..., 0] = -rest / net
        else:
            change[..., 0] = y[..., 1]
            change[..., 1] = -2 * (net * y[..., 1] + rest) / at(self.sigma, x) ** 2
        return change

    def matrix(self, x: Any, rate: float) -> np.ndarray:
        """A(x), on the last two axes."""
        states = np.broadcast_to(self.unit, np.shape(x) + self.unit.shape)
        return self.derivative(np.asarray(x)[..., None], states, rate).swapaxes(-1, -2)

    def layer(self, x: float, rate: float) -> float:
        """The shortest length over which a solution can change much, near x."""
        fastest = np.abs(np.linalg.eigvals(self.matrix(x, rate))).max()
        return 1 / fastest if fastest else math.inf

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """States p and h at 0: the terms at ruin allow p + a h, for any a."""
        p, h = self.unit[-1].copy(), np.zeros(len(self.unit))
        if self.injection_cost:
            # V(x) = V(0) + k x below 0.
            p[self.order : -1] = [-self.injection_cost * m / rate for _, m, rate in self.stages]
            h[0] = h[self.order : -1] = 1
            if self.order == 2:
                p[1] = self.injection_cost
            return p, h
        for factor, power in self.penalty:
            for i, (_, m, rate) in enumerate(self.stages, self.order):
                p[i] -= factor * math.gamma(m + power) / math.gamma(m) / rate**power
            if self.order == 2:
                p[0] -= factor * 0.0**power
        h[self.order - 1] = 1
        return p, h

    @cached_property
    def far(self) -> float:
        """A surplus above which waiting cannot pay, since δ V exceeds c there."""
        x = np.geomspace(1e-6, 1e6, 2000)
        noise = at(self.sigma, 0.0) / math.sqrt(self.discount)
        loss = np.abs(self.start()[0]).max() + self.fixed_cost + noise
        if self.injection_cost:
            claims = at(self.claim_rate, 0.0) * sum(w * m / rate for w, m, rate in self.claims)
            shortfall = claims + abs(at(self.drift, 0.0))
            loss += self.injection_cost * (shortfall / self.discount + noise)
        may_pay = np.maximum(at(self.drift, x), 0) > self.discount * (x - loss)
        return 2 * float(x[may_pay].max())
