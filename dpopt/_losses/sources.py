"""What a period loses: the table of its law, and draws that owe nothing to that table."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._distributions import from_scipy
from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._numerics.jit import kernel
from .._types import Floats, Ints
from .counts import Counts
from .layers import outside_layer
from .table import Table
from .totals import total_of

#: So many claims are drawn at a time, which bounds the memory.
_BATCH = 2**18


class Source(ABC):
    table: Table
    #: The mean number of random amounts in one draw.
    effort: float = 1.0

    @property
    def mean(self) -> float:
        return self.table.mean

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Given(Source):
    """Minus the `results`, which are a SciPy law or a sample."""

    results: Any
    table: Table

    @property
    def mean(self) -> float:
        is_law = from_scipy.is_distribution(self.results)
        return self.table.mean if is_law else -float(np.mean(self.results))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if from_scipy.is_distribution(self.results):
            return -from_scipy.draw(self.results, rng, count)
        return -rng.choice(self.results, count)


class Compound(Source):
    """The total of the claims."""

    def __init__(self, counts: Counts, claims: Sizes) -> None:
        self.counts, self.claims, self.effort = counts, claims, 1 + counts.mean

    @cached_property
    def table(self) -> Table:  # type: ignore[override]
        return total_of(self.counts, self.claims)

    @property
    def mean(self) -> float:
        return self.counts.mean and self.counts.mean * self.claims.mean()

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        counts, totals, claims = self.counts.draw(rng, count), np.zeros(count), self.claims
        if isinstance(claims, Atoms):
            _add_draws(claims.points, *self._guide, counts, rng, totals)
            return totals
        ends = np.cumsum(counts)
        for first in range(0, int(ends[-1]), _BATCH):
            size = min(_BATCH, int(ends[-1]) - first)
            taken = np.diff((ends - first).clip(0, size), prepend=0)
            starts = (np.cumsum(taken) - taken)[taken > 0]
            totals[taken > 0] += np.add.reduceat(claims.draw(rng, size), starts)
        return totals

    @cached_property
    def _guide(self) -> tuple[Floats, Ints]:
        """The distribution function of the atoms, and where to start to look for a chance."""
        assert isinstance(self.claims, Atoms)
        below = 1 - self.claims.tails[1:] / self.claims.tails[0]
        size = min(8 * below.size, 2**16)
        return below, np.searchsorted(below, np.arange(size) / size, side="right")


class OutsideLayer(Source):
    """What a stop loss leaves of a `gross` loss."""

    def __init__(self, gross: Source, retention: float, limit: float) -> None:
        self.gross, self.retention, self.limit, self.effort = gross, retention, limit, gross.effort

    @cached_property
    def table(self) -> Table:  # type: ignore[override]
        return outside_layer(self.gross.table, self.retention, self.limit)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        gross = self.gross.draw(rng, count)
        return np.minimum(gross, self.retention) + (gross - self.retention - self.limit).clip(0)


@kernel
def _add_draws(
    points: Floats,
    below: Floats,
    guide: Ints,
    counts: Ints,
    rng: np.random.Generator,
    totals: Floats,
) -> None:
    for i in range(counts.size):
        for _ in range(counts[i]):
            chance = rng.random()
            atom = guide[int(chance * guide.size)]
            while below[atom] <= chance:
                atom += 1
            totals[i] += points[atom]
