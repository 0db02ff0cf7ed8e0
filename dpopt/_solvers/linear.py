"""The value of one policy on any lattice.

The equations are applied exactly, to increments and with FFTs. A sparse factorisation of their
sketch preconditions GMRES (Saad and Schultz), so the work is close to linear in the levels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from .._errors import GridTooLargeError
from .._lattice.lattice import Lattice, check_levels
from .._numerics.factors import factorise
from .._types import EPS, Floats, Ints, Mask

#: The most states, levels times phases, that this solver takes.
MAX_STATES = 2_000_000
#: In discrete time, jumps of few lengths can be nearly periodic, which no sketch follows. They are
#: listed in full if they have so few lengths, or if that makes so few entries in all.
_FEW_LENGTHS, _FEW_ENTRIES = 12, 40_000
#: A correction below the first share of the value is round-off. One below the second that no
#: longer halves is too, amplified by the conditioning.
_EXACT, _STALLED = 64 * EPS, 1e-8
#: Each round of GMRES shrinks the correction by a factor in this range, so few rounds are needed.
_SHRINKS, _MOST_ROUNDS = (1e-7, 1e-2), 12
#: GMRES keeps so many vectors, and starts afresh so often.
_RESTART, _STARTS = 100, 3


@dataclass(frozen=True, eq=False)
class Equations:
    """In each state u, ``W(u) = cash + W(u - drop) + weight * wait_gain(u - drop)``.

    To wait is a drop of 0 and a weight of 1. A drop past level 0 fixes W(u) at `cash`. Above the
    grid, W rises by `slope` for each level.
    """

    lattice: Lattice
    drop: Ints
    weight: Floats
    cash: Floats
    slope: float

    @classmethod
    def of(
        cls, lattice: Lattice, drop: Ints, weight: Floats, cash: Floats, slope: float
    ) -> "Equations":
        """The equations, with the lattice's own fixed values at level 0."""
        equations = cls(lattice, drop.copy(), weight, cash, slope)
        for phase, value in (lattice.floor or {}).items():
            equations.fix(phase, 0, value)
        return equations

    @classmethod
    def waiting(cls, lattice: Lattice, income: Floats | float = 0.0) -> "Equations":
        """No lump sums, a rate of `income`, and a flat value above the grid."""
        ones = np.ones(lattice.shape)
        return cls.of(lattice, np.zeros(lattice.shape, np.int64), ones, income * ones, 0.0)

    @property
    def targets(self) -> Ints:
        return np.arange(self.lattice.n_levels) - self.drop

    def fix(self, phase: int | slice, level: int, value: float) -> None:
        state = phase, level
        self.drop[state], self.weight[state], self.cash[state] = level + 1, 0.0, value


class _System:
    """The equations as a linear map of the increments, and its sketch as a matrix on values."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.lattice = equations, equations.lattice
        drop, targets = equations.drop, equations.targets
        #: A drop of one level loses just one increment, which is exact. The others need sums.
        self.is_single, self.long = drop == 1, np.nonzero(drop > 1)
        self.long_targets = targets[self.long]
        #: The levels at which the gain from waiting is read, unless each state reads its own.
        self.sources = targets.clip(0) if ((equations.weight != 0) & (drop > 0)).any() else None
        widest = max(_FEW_LENGTHS, _FEW_ENTRIES // self.lattice.n_levels)
        moves, self.slots = self.lattice.matrix(widest if self.lattice.in_periods else 0)
        #: The row of the matrix for each phase and level. The sketch's own slots lie between.
        self.states = np.arange(moves.shape[0]).reshape(-1, self.slots).T[: self.lattice.phases]
        self.matrix = self._weighted(moves) + self._transfers(targets)

    def _weighted(self, moves: Any) -> Any:
        """The matrix of ``weight * wait_gain``."""
        rows, weights = np.arange(moves.shape[0]), np.ones(moves.shape[0])
        weights[self.states] = self.equations.weight
        if self.sources is not None:
            rows[self.states] = np.take_along_axis(self.states, self.sources, axis=1)
            moves = moves[rows]
        moves.data *= np.repeat(weights, np.diff(moves.indptr))
        return moves

    def _transfers(self, targets: Ints) -> Any:
        """The matrix of ``W(u - drop) - W(u)``."""
        leaves = self.equations.drop != 0
        lands = np.nonzero(leaves & (targets >= 0))
        rows = np.append(self.states[leaves], self.states[lands])
        columns = np.append(self.states[leaves], self.states[lands[0], targets[lands]])
        signs = np.repeat([-1.0, 1.0], [leaves.sum(), lands[0].size])
        count = self.lattice.n_levels * self.slots
        return scipy.sparse.csr_array((signs, (rows, columns)), shape=(count, count))

    @cached_property
    def _solve_sketch(self) -> Callable[[Floats], Floats]:
        return factorise(vars(self).pop("matrix"))  # On a long grid, both do not fit in memory.

    def residual(self, increments: Floats, whole: bool) -> Floats:
        """What the equations miss by; unless `whole`, only its part that is linear."""
        equations, (phases, levels) = self.equations, self.long
        wait_gain = self.lattice.wait_gain(increments, equations.slope * whole, costly=whole)
        if self.sources is not None:
            wait_gain = np.take_along_axis(wait_gain, self.sources, axis=1)
        residual = equations.weight * wait_gain - self.is_single * increments
        if levels.size:
            rise = np.cumsum(increments * (np.arange(self.lattice.n_levels) > 0), axis=1)
            is_fixed = self.long_targets < 0
            ends = np.where(is_fixed, -increments[phases, 0], rise[phases, self.long_targets])
            residual[self.long] += ends - rise[self.long]
        return residual + equations.cash if whole else residual

    def precondition(self, residual: Floats) -> Floats:
        """The increments that have this `residual` in the sketch."""
        phases, n_levels = residual.shape
        padded = np.zeros((n_levels, self.slots))
        padded[:, :phases] = residual.T
        values = self._solve_sketch(padded.ravel()).reshape(n_levels, self.slots)[:, :phases].T
        increments = values.copy()
        increments[:, 1:] -= values[:, :-1]
        return increments

    def sharpened(self, correction: Floats, shrink: float) -> Floats:
        """The sketch's `correction`, made one of the true equations to the accuracy `shrink`."""

        def apply(flat: Floats) -> Floats:
            return self.precondition(self.residual(flat.reshape(correction.shape), False)).ravel()

        operator = scipy.sparse.linalg.LinearOperator((correction.size,) * 2, apply, dtype=float)
        flat, _ = scipy.sparse.linalg.gmres(
            operator, correction.ravel(), rtol=shrink, atol=0.0, restart=_RESTART, maxiter=_STARTS
        )
        return flat.reshape(correction.shape)


def solve(equations: Equations, start: Floats | None = None) -> tuple[Floats, Floats]:
    """The increments of the value, and the last correction to them, which measures their error."""
    lattice = equations.lattice
    check_levels(lattice.n_levels, MAX_STATES // lattice.phases)
    system = _System(equations)
    is_exact = system.slots == lattice.phases  # Nothing is sketched.
    increments = np.zeros(lattice.shape) if start is None else start.copy()
    # Values can all be 0 although cash changes hands. Their round-off is then that of the cash.
    least = max(equations.slope, np.abs(equations.cash * (equations.drop != 0)).max())
    previous = np.inf
    for _ in range(_MOST_ROUNDS):
        correction = -system.precondition(system.residual(increments, True))
        magnitude = max(np.abs(np.cumsum(increments, axis=1)).max(), least)
        change = np.abs(np.cumsum(correction, axis=1)).max()
        if change <= _EXACT * magnitude or previous / 2 < change < _STALLED * magnitude:
            return increments + correction * is_exact, correction
        if not is_exact:  # It is scaled, as GMRES squares it.
            shrink = float(np.clip(4 * EPS * magnitude / change, *_SHRINKS))
            correction = change * system.sharpened(correction / change, shrink)
        increments += correction
        previous = change
    raise GridTooLargeError(
        f"the equations of a strategy on {lattice.n_levels:,} levels did not converge; "
        "use a larger step or tol"
    )


def leads_to(equations: Equations, goals: Mask) -> Mask:
    """The states from which the surplus can get to one of `goals`, by the sketch of its moves."""
    if not goals.any():
        return goals
    system = _System(equations)
    links = abs(system.matrix.T)
    links.eliminate_zeros()
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    steps = scipy.sparse.csgraph.dijkstra(
        links, indices=system.states[goals], unweighted=True, min_only=True
    )
    return np.isfinite(steps)[system.states]
