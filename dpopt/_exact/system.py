"""A model with rational transforms as a linear system of ordinary differential equations.

Where dividends flow at the rate c, the value V in each phase solves

    (drift - c) V' + variance V'' / 2 + generator V + jump rate (E V(after) - V) + c = δ V.

Let a size have survival function ``a @ expm(T x) @ e``. The expected value of V after a jump is
then ``V + a @ w``, where ``w' = T w - e V'`` for claims, and the mirror image for gains. So the
integro-differential equation of V is ``z' = M z`` for the state z of V, V' where there is
diffusion, and w. The eigenvalues of M are the roots of Lundberg's equation. This is Asmussen's
fluid embedding of jumps of phase type.

Where dividends are paid at Poisson times of rate γ, the left side gains ``γ (G - V)``. There G is
the value just after the decision, a line with the slope of a dividend, and part of the state too.

The moments of the dividends stack up in one such system, each order driven by the one below.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._distributions.sizes import Rational, Sizes
from .._models.dynamics import Dynamics, by_phase
from .._numerics.markov import evolved
from .._types import Floats

#: The dividend rate of each phase, or None for lump sums. It is infinite for uncapped payments at
#: Poisson times.
Rates = tuple[float | None, ...]
Orders = tuple[int, ...]
#: Eigenvectors serve up to this condition number, which costs three digits. Past it `expm` does.
_WORST_CONDITION = 1e3
#: A root below this is 0 but for round-off.
_AT_ZERO = 1e-7


class NoClosedFormError(ValueError):
    """The closed forms do not cover a problem."""


class Jump(NamedTuple):
    rates: Floats
    landing: Floats
    law: Rational
    upward: bool
    sizes: Sizes


@dataclass(frozen=True, eq=False)
class Scaled:
    """The dynamics with money in units of `unit`, so that every scale behaves alike."""

    unit: float
    drift: Floats
    variance: Floats
    discount: Floats
    generator: Floats
    jumps: tuple[Jump, ...]

    @classmethod
    def of(cls, dynamics: Dynamics | None, unit: float) -> "Scaled":
        if dynamics is None or not dynamics.is_homogeneous:
            raise NoClosedFormError("the model's coefficients must not depend on the surplus")
        zero, jumps = np.zeros(1), []
        for shocks in dynamics.shocks:
            law = shocks.law.rational
            if law is None:
                raise NoClosedFormError(
                    "sizes must have a rational transform: MixedErlang, PhaseType, or SciPy's "
                    "exponential or integer-shape gamma"
                )
            rates = by_phase(shocks.rates, zero)[:, 0]
            scaled = law._replace(matrix=law.matrix * unit)
            jumps.append(Jump(rates, shocks.landing, scaled, shocks.upward, shocks.law))
        drift = by_phase(dynamics.drift, zero)[:, 0] / unit
        variance = (by_phase(dynamics.sigma, zero)[:, 0] / unit) ** 2
        return cls(unit, drift, variance, dynamics.discount, dynamics.generator, tuple(jumps))

    @property
    def phases(self) -> int:
        return self.drift.size

    @property
    def claims(self) -> list[Jump]:
        return [jump for jump in self.jumps if not jump.upward]


class System:
    """The equations on a stretch of surplus where each phase waits, pays a rate, or pays lumps.

    `orders` lists the moments: order n is discounted n times. With a `price` other than 0, entry 0
    of the state is the constant 1, which is the moment of order 0. `frequency` is γ. An `income`
    for each unit of time needs that entry too.
    """

    def __init__(
        self,
        process: Scaled,
        rates: Rates,
        orders: Orders,
        price: float,
        frequency: float = 0.0,
        income: float = 0.0,
    ) -> None:
        self.income, self.has_one = income, bool(price or income)
        self.process, self.rates, self.orders, self.price = process, rates, orders, price
        self.frequency, self.decides = frequency, np.array([rate == np.inf for rate in rates])
        self.outflow = np.where(self.decides, 0.0, [rate or 0.0 for rate in rates])
        self.drift = process.drift - self.outflow
        self.flows = np.array([rate is not None for rate in rates])
        self.diffuses = self.flows & (process.variance > 0)
        if (self.flows & ~self.diffuses & (self.drift == 0)).any():
            raise NoClosedFormError("the surplus must not stand still between jumps")
        lengths = [process.phases, int(self.diffuses.sum()), int(self.decides.sum())]
        lengths += [jump.law.initial.size for jump in process.jumps]
        self.size = self.has_one + len(orders) * sum(lengths)
        rows = np.eye(self.size)
        self.one = rows[0] * self.has_one
        blocks = rows[self.has_one :].reshape(len(orders), -1, self.size)
        #: Each of these maps the state to a quantity, by order.
        parts = np.split(blocks, np.cumsum(lengths)[:-1], 1)
        self.value, self._derivative, self.decided, *self.memory = parts
        self.slope = np.zeros(self.value.shape)
        self.matrix = np.zeros((self.size, self.size))
        for k in range(len(orders)):
            self._add_order(k)

    def payout(self, k: int) -> Floats:
        """The slope that a dividend gives the moment at position k, by phase."""
        below = self.value[k - 1] if k else np.tile(self.one, (self.process.phases, 1))
        return self.orders[k] * self.price * below

    def _add_order(self, k: int) -> None:
        process, value, slope = self.process, self.value[k], self.slope[k]
        # drift V' + variance V'' / 2 = rest
        rest = self.orders[k] * process.discount[:, None] * value - process.generator @ value
        rest -= self.outflow[:, None] * self.payout(k) + self.income * self.one
        if self.decides.any():
            rest[self.decides] -= self.frequency * (self.decided[k] - value[self.decides])
            below = self.decided[k - 1] if k else np.tile(self.one, (self.decides.sum(), 1))
            self.matrix += self.decided[k].T @ below * (self.orders[k] * self.price)
        for jump, memory in zip(process.jumps, self.memory, strict=True):
            rest -= np.outer(jump.rates, jump.law.initial @ memory[k])
        plain, smooth = self.flows & ~self.diffuses, self.diffuses
        slope[~self.flows] = self.payout(k)[~self.flows]
        slope[plain] = rest[plain] / self.drift[plain, None]
        slope[smooth] = self._derivative[k]
        bend = (rest - self.drift[:, None] * slope)[smooth] * 2 / process.variance[smooth, None]
        self.matrix += value.T @ slope + self._derivative[k].T @ bend
        for jump, memory in zip(process.jumps, self.memory, strict=True):
            change = jump.law.matrix @ memory[k] * (-1 if jump.upward else 1)
            self.matrix += memory[k].T @ (change - np.outer(jump.law.ones, jump.landing @ slope))

    @cached_property
    def modes(self) -> tuple["Modes", "Modes"]:
        """The solutions that do not grow upward, and those that do.

        How many there are of each follows from the conditions that each end of a stretch needs,
        so a root at or near 0 cannot be put on the wrong side.
        """
        growing = int((self.flows & (self.diffuses | (self.drift > 0))).sum())
        growing += sum(jump.law.initial.size for jump in self.process.jumps if jump.upward)
        count = self.size - growing * len(self.orders)
        balanced, (scales, _) = scipy.linalg.matrix_balance(
            self.matrix, permute=False, separate=True
        )
        if growing == 0:
            return Modes(np.diag(scales), balanced), Modes(balanced[:, :0], balanced[:0, :0])
        parts = np.concatenate([[-np.inf], np.sort(np.linalg.eigvals(balanced).real), [np.inf]])
        if self.income and abs(parts[count + 1]) < _AT_ZERO:
            count += 1  # With the constant, that root is a double one, which cannot be parted.
        cut = (parts[count] + parts[count + 1]) / 2
        found = []
        for sign, wanted in ((1, count), (-1, self.size - count)):
            try:
                triangle, basis, number = scipy.linalg.schur(
                    balanced, sort=lambda real, _, sign=sign: sign * real < sign * cut
                )
            except np.linalg.LinAlgError:
                number = -1
            if number != wanted:
                raise NoClosedFormError("the roots of Lundberg's equation must be told apart at 0")
            found.append(Modes(scales[:, None] * basis[:, :wanted], triangle[:wanted, :wanted]))
        return found[0], found[1]


class Modes:
    """The solutions ``basis @ expm(matrix * x)``, which hold for repeated roots too."""

    def __init__(self, basis: Floats, matrix: Floats) -> None:
        self.basis, self.matrix, self.count = basis, matrix, len(matrix)

    @cached_property
    def _diagonal(self) -> tuple[Floats, Floats, Floats] | None:
        """The roots, and the maps from and to their coordinates; None if those are ill-posed."""
        if self.count == 1:
            return self.matrix[0], self.basis, np.ones((1, 1))
        roots, vectors = np.linalg.eig(self.matrix)
        if self.count and not np.linalg.cond(vectors) < _WORST_CONDITION:
            return None
        return roots, self.basis @ vectors, np.linalg.inv(vectors)

    def at(self, x: float) -> Floats:
        if x == 0:
            return self.basis
        if self._diagonal is None:
            return self.basis @ scipy.linalg.expm(self.matrix * x)
        roots, left, right = self._diagonal
        return ((left * np.exp(roots * x)) @ right).real

    def combined(self, weights: Floats, x: Floats) -> Floats:
        """The states ``at(x) @ weights``, one column for each x."""
        if self._diagonal is None:
            sign = -1 if x.sum() < 0 else 1  # All x lie on one side of the anchor.
            return self.basis @ evolved(weights, sign * self.matrix.T, np.abs(x), afresh=True).T
        roots, left, right = self._diagonal
        return ((left * (right @ weights)) @ np.exp(roots[:, None] * x)).real
