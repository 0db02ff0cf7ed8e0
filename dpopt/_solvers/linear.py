"""The value of one policy on any lattice.

The equations are applied exactly, to increments and with FFTs. A sparse factorisation of their
sketch preconditions GMRES, so the work is close to linear in the levels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from .._errors import GridTooLargeError
from .._lattice.lattice import Lattice, check_size
from .._numerics.factors import factorise
from .._types import EPS, Floats, Ints, Mask

#: The most states, levels times phases, that this solver takes.
MAX_STATES = 2_000_000
# In discrete time, jumps of few lengths can be nearly periodic, which no sketch follows.
_WIDEST, _SMALL = 12, 40_000


@dataclass(frozen=True, eq=False)
class Equations:
    """In each state u, ``W(u) = cash + W(u - drop) + weight * gain(u - drop)``.

    To wait is a drop of 0 and a weight of 1. A drop past level 0 fixes W(u) at `cash`.
    """

    lattice: Lattice
    drop: Ints
    weight: Floats
    cash: Floats
    slope: float

    @classmethod
    def waiting(cls, lattice: Lattice) -> "Equations":
        """No dividends, and a flat value above the grid."""
        shape = lattice.shape
        return cls.of(lattice, np.zeros(shape, np.int64), np.ones(shape), np.zeros(shape), 0.0)

    @classmethod
    def of(
        cls, lattice: Lattice, drop: Ints, weight: Floats, cash: Floats, slope: float
    ) -> "Equations":
        """The equations, with the lattice's own fixed values at level 0."""
        equations = cls(lattice, drop.copy(), weight, cash, slope)
        for phase, value in (lattice.floor or {}).items():
            equations.fix(phase, 0, value)
        return equations

    def fix(self, phase: int | slice, level: int, value: float) -> None:
        state = phase, level
        self.drop[state], self.weight[state], self.cash[state] = level + 1, 0.0, value


class _System:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.lattice = equations, equations.lattice
        phases, size = self.lattice.shape
        drop = equations.drop
        targets = np.arange(size) - drop
        self.single = drop == 1
        self.long = np.nonzero(drop > 1)
        self.long_targets = self.long[0], targets[self.long]
        moved = (equations.weight != 0) & (drop > 0)
        self.sources = targets.clip(0) if moved.any() else None

        widest = max(_WIDEST, _SMALL // size) if self.lattice.periodic else 0
        matrix, self.slots = self.lattice.matrix(widest)
        states = np.arange(size * self.slots).reshape(size, self.slots).T
        reads, weights = states.copy(), np.ones(states.shape)
        reads[:phases] -= (np.arange(size) - targets.clip(0)) * self.slots
        weights[:phases] = equations.weight
        paid, lands = drop > 0, (drop > 0) & (targets >= 0)
        rows = np.concatenate([states[:phases][paid], states[:phases][lands]])
        columns = np.concatenate([states[:phases][paid], reads[:phases][lands]])
        signs = np.repeat([-1.0, 1.0], [paid.sum(), lands.sum()])
        if self.sources is not None:
            matrix = matrix[reads.T.ravel()]
        matrix.data *= np.repeat(weights.T.ravel(), np.diff(matrix.indptr))
        matrix = matrix + scipy.sparse.csr_array((signs, (rows, columns)), shape=matrix.shape)
        self.matrix = matrix

    @cached_property
    def solve_sketch(self) -> Callable[[Floats], Floats]:
        return factorise(vars(self).pop("matrix"))  # On a long grid, both do not fit in memory.

    def residual(self, increments: Floats, whole: bool) -> Floats:
        """What the equations miss by; unless `whole`, only its part that is linear."""
        equations = self.equations
        gain = self.lattice.gain(increments, equations.slope * whole, costly=whole)
        if self.sources is not None:
            gain = np.take_along_axis(gain, self.sources, axis=1)
        residual = equations.weight * gain - self.single * increments
        if self.long[0].size:
            rise = np.cumsum(increments * (np.arange(self.lattice.size) > 0), axis=1)
            below = -increments[self.long[0], 0]
            ends = np.where(self.long_targets[1] < 0, below, rise[self.long_targets])
            residual[self.long] += ends - rise[self.long]
        return residual + equations.cash if whole else residual

    def precondition(self, residual: Floats) -> Floats:
        phases, size = residual.shape
        padded = np.zeros((size, self.slots))
        padded[:, :phases] = residual.T
        values = self.solve_sketch(padded.ravel()).reshape(size, self.slots)[:, :phases].T
        increments = values.copy()
        increments[:, 1:] -= values[:, :-1]
        return increments

    def apply(self, flat: Floats) -> Floats:
        return self.precondition(self.residual(flat.reshape(self.lattice.shape), False)).ravel()


def leads_to(equations: Equations, goals: Mask) -> Mask:
    """The states from which the surplus can get to one of `goals`, by the sketch of its moves."""
    system, (phases, size) = _System(equations), goals.shape
    links = abs(system.matrix.T)
    links.eliminate_zeros()
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    states = np.arange(links.shape[0]).reshape(size, system.slots).T[:phases]
    if not goals.any():
        return goals
    steps = scipy.sparse.csgraph.dijkstra(
        links, indices=states[goals], unweighted=True, min_only=True
    )
    return np.isfinite(steps)[states]


def solve(equations: Equations, start: Floats | None = None) -> tuple[Floats, Floats]:
    """The increments of the value, and the last correction to them, which measures their error."""
    lattice = equations.lattice
    check_size(lattice.size, MAX_STATES // lattice.phases)
    system = _System(equations)
    exact = system.slots == lattice.phases  # Nothing is sketched.
    operator = scipy.sparse.linalg.LinearOperator(
        (lattice.phases * lattice.size,) * 2, system.apply, dtype=float
    )
    increments = np.zeros(lattice.shape) if start is None else start.copy()
    # Values can all be 0 although cash changes hands. Their round-off is then that of the cash.
    previous, least = (
        np.inf,
        max(equations.slope, np.abs(equations.cash * (equations.drop > 0)).max()),
    )
    for _ in range(12):
        correction = -system.precondition(system.residual(increments, True))
        size = max(np.abs(np.cumsum(increments, axis=1)).max(), least)
        change = np.abs(np.cumsum(correction, axis=1)).max()
        if change <= 64 * EPS * size or (change > previous / 2 and change < 1e-8 * size):
            return increments + correction * exact, correction
        previous = change
        if not exact:
            wanted = min(max(4 * EPS * size / change, 1e-7), 1e-2)
            flat, _ = scipy.sparse.linalg.gmres(
                operator, correction.ravel() / change, rtol=wanted, atol=0.0, restart=100, maxiter=3
            )
            correction = change * flat.reshape(lattice.shape)  # Scaled, as GMRES squares it.
        increments += correction
    raise GridTooLargeError(
        f"the equations of a strategy on {lattice.size:,} levels did not converge; "
        "use a larger step or tol"
    )
