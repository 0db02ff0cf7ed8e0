"""Phase-type laws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from .. import _checks as checks
from .. import _limits as limits
from .._numerics.jit import kernel
from .._numerics.markov import evolved
from .._types import Floats
from .law import Law
from .sizes import Rational, Sizes


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PhaseType(Law):
    """The time until a Markov chain leaves its phases.

    Parameters
    ----------
    initial : array_like
        The probability of starting in each phase.
    generator : array_like
        Rates between the phases. A row sums to minus the rate of leaving from that phase.

    Examples
    --------
    >>> import dpopt as dp
    >>> dp.PhaseType([1, 0], [[-2, 2], [0, -4]]).mean()
    0.75
    """

    initial: Floats
    generator: Floats

    def __init__(self, initial: Any, generator: Any) -> None:
        start = checks.probabilities("initial", initial)
        rates = checks.rate_matrix("generator", generator, start.size)
        slack = checks.SUM_TOLERANCE * np.abs(np.diag(rates))
        if (rates.sum(axis=1) > slack).any():
            raise ValueError(
                "a row of generator sums to more than 0; each diagonal entry must be minus the "
                "total rate of leaving its phase"
            )
        can_leave = rates.sum(axis=1) < -slack
        for _ in range(start.size):
            can_leave |= (rates > 0) @ can_leave
        if not can_leave.all():
            raise ValueError(
                f"generator never ends from phase {can_leave.argmin()}; give it a way out, "
                "through a row that sums to less than 0"
            )
        start.flags.writeable = rates.flags.writeable = False
        vars(self).update(initial=start, generator=rates)

    @classmethod
    def generalized_erlang(cls, rates: Any) -> "PhaseType":
        """The sum of independent exponential times with the given `rates`."""
        speeds = checks.array("rates", rates, ndim=1)
        if speeds.min() <= 0:
            raise ValueError(f"rates must all be above 0, but one is {speeds.min():g}")
        limits.PHASES.check("rates", speeds.size, "use fewer, or for equal rates MixedErlang")
        return cls(np.eye(speeds.size)[0], np.diag(-speeds) + np.diag(speeds[:-1], 1))

    def __repr__(self) -> str:
        return f"PhaseType({self.initial.tolist()}, {self.generator.tolist()})"

    def _make_sizes(self) -> "PhaseSizes":
        return PhaseSizes(self.initial, self.generator)


class PhaseSizes(Sizes):
    """The law with survival function ``initial @ expm(generator * x) @ ones`` (Neuts)."""

    def __init__(self, initial: Floats, generator: Floats) -> None:
        self.initial, self.generator = initial, generator

    @property
    def exits(self) -> Floats:
        return np.maximum(-self.generator.sum(axis=1), 0.0)

    @cached_property
    def _mean(self) -> float:
        return float(np.linalg.solve(-self.generator.T, self.initial).sum())

    @property
    def anchor(self) -> float:
        return self._mean

    @property
    def rational(self) -> Rational:
        return Rational(self.initial, self.generator, np.ones(self.initial.size))

    def survival(self, x: Floats) -> Floats:
        return evolved(self.initial, self.generator, x).sum(axis=-1)

    def cells(self, step: float, count: int) -> Floats:
        # The exponential of a bordered matrix holds the integral over one cell (Van Loan).
        size = self.initial.size
        bordered = np.zeros((size + 1, size + 1))
        bordered[:size] = np.column_stack([self.generator * step, np.ones(size)])
        width = int(np.sqrt(count)) + 1
        near = _orbit(scipy.linalg.expm(bordered)[:size, size], self.generator.T * step, width)
        far = _orbit(self.initial, self.generator * (step * width), width)
        return (far @ near.T).ravel()[:count]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        leaving = -self.generator.diagonal()
        moves = np.cumsum((self.generator + np.diag(leaving)) / leaving[:, None], axis=1)
        sizes = np.zeros(count)
        _walk_phases(rng, np.cumsum(self.initial), moves, leaving, sizes)
        return sizes


def _orbit(row: Floats, exponent: Floats, count: int) -> Floats:
    """``row @ expm(k * exponent)`` for k below `count`."""
    rows = row[None]
    while len(rows) < count:
        rows = np.vstack([rows, rows @ scipy.linalg.expm(exponent * len(rows))])
    return rows[:count]


@kernel
def _walk_phases(
    rng: np.random.Generator, start: Floats, moves: Floats, leaving: Floats, sizes: Floats
) -> None:
    for i in range(sizes.size):
        phase = int(np.searchsorted(start[:-1], rng.random(), side="right"))
        while phase < start.size:
            sizes[i] += rng.standard_exponential() / leaving[phase]
            phase = int(np.searchsorted(moves[phase], rng.random(), side="right"))
