"""The value of one policy on any lattice.

The equations are applied exactly, to increments and with FFTs. A sparse factorisation of their
sketch preconditions GMRES (Saad and Schultz), so the work is close to linear in the levels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._errors import GridTooLargeError
from .._lattice.entries import Memoryless
from .._lattice.lattice import Lattice, check_levels
from .._numerics.factors import Triplets, factorise
from .._rules import ON_LEVEL
from .._types import EPS, Floats, Ints, Mask

#: The most states, levels times phases, that this solver takes.
MAX_STATES = 2_000_000
#: In discrete time, jumps of few lengths can be nearly periodic, which no sketch follows. They are
#: listed in full if they have so few lengths, or if that makes so few entries in all.
_FEW_LENGTHS, _FEW_ENTRIES = 12, 40_000
#: A payment of up to so many levels fits in the band of the factors.
_LONGEST_SHIFT = 12
#: A correction below the first share of the value is round-off. One below the second that no
#: longer halves is too, amplified by the conditioning.
_EXACT, _STALLED = 64 * EPS, 1e-8
#: Each round of GMRES shrinks the correction by a factor in this range, so few rounds are needed.
_SHRINKS, _MOST_ROUNDS = (1e-7, 1e-2), 12
#: GMRES keeps so many vectors, and starts afresh so often.
_RESTART, _STARTS = 100, 3


@dataclass(frozen=True, eq=False)
class Equations:
    """In each state u, ``W(u) = cash + W(u - drop) + weight * wait_gain``.

    To wait is a drop of 0 and a weight of 1. A drop past level 0 fixes W(u) at `cash`, and one that
    ends between levels is split between them. In discrete time the gain from waiting is that after
    the drop, and else that at u. Above the grid, W rises by `slope` for each level.
    """

    lattice: Lattice
    drop: np.ndarray
    weight: Floats
    cash: Floats
    slope: float

    @classmethod
    def of(
        cls, lattice: Lattice, drop: np.ndarray, weight: Floats, cash: Floats, slope: float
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
    def targets(self) -> np.ndarray:
        return np.arange(self.lattice.n_levels) - self.drop

    def fix(self, phase: int | slice, level: int, value: float) -> None:
        state = phase, level
        self.drop[state], self.weight[state], self.cash[state] = level + 1, 0.0, value

    @cached_property
    def moves(self) -> "_Moves":
        """The drops that are not one level down or up. They must not be changed afterwards."""
        states = np.nonzero((self.drop != 0) & (np.abs(self.drop) != 1))
        below, shares = np.divmod(self.targets[states], 1)
        return _Moves(states, below.astype(np.int64), shares)

    @cached_property
    def sources(self) -> Ints | None:
        """The levels at which the gain from waiting is read, unless each state reads its own."""
        is_moved = self.lattice.in_periods and ((self.weight != 0) & (self.drop > 0)).any()
        return self.targets.clip(0).astype(np.int64) if is_moved else None

    def residual(self, increments: Floats, whole: bool = True) -> Floats:
        """What the equations miss by; unless `whole`, only its part that is linear."""
        wait_gain = self.lattice.wait_gain(increments, self.slope * whole, costly=whole)
        if self.sources is not None:
            wait_gain = np.take_along_axis(wait_gain, self.sources, axis=1)
        # A move of one level is worth just one increment, which is exact. The others need sums.
        residual = self.weight * wait_gain - (self.drop == 1) * increments
        if self.lattice.terms.capital is not None:
            residual[:, :-1] += (self.drop[:, :-1] == -1) * increments[:, 1:]
        states, below, shares = self.moves
        if below.size:
            phases, last = states[0], self.lattice.n_levels - 1
            rise = np.cumsum(increments * (np.arange(last + 1) > 0), axis=1)
            ends = rise[phases, below] + shares * increments[phases, (below + 1).clip(max=last)]
            residual[states] += np.where(below < 0, -increments[phases, 0], ends) - rise[states]
        return residual + self.cash if whole else residual


class _Moves(NamedTuple):
    states: tuple[Ints, ...]
    #: The level below each target, and the share that goes to the next.
    below: Ints
    shares: Floats


def increments_of(values: Floats) -> Floats:
    increments = values.copy()
    increments[:, 1:] -= values[:, :-1]
    return increments


def widest_listed(lattice: Lattice) -> int:
    """Jumps of up to so many lengths are listed in full, and all others are sketched."""
    return max(_FEW_LENGTHS, _FEW_ENTRIES // lattice.n_levels) * lattice.in_periods


def _shifts(equations: Equations) -> tuple[Mask, list[Memoryless]]:
    """The states that pay a whole cap at Poisson times, if it spans many levels; and their sketch.

    Listed, they would fill the factors. Twice as many memoryless falls of half the length have the
    same first two moments.
    """
    lattice, drop, weight = equations.lattice, equations.drop, equations.weight
    shifts = (drop > _LONGEST_SHIFT) & (weight != 0) & (not lattice.in_periods)
    if not shifts.any():
        return shifts, []
    paid = lattice.paid(drop) * shifts
    cap = float(paid.max())
    shifts &= paid > cap * (1 - ON_LEVEL)
    if shifts.sum() <= lattice.phases * _LONGEST_SHIFT:
        return np.zeros_like(shifts), []
    rates = np.divide(2.0, weight, out=np.zeros(lattice.shape), where=shifts)
    own = np.eye(lattice.phases)
    return shifts, [Memoryless(rates * row[:, None], row, False, cap / 2, True) for row in own]


class _System:
    """The sketch of the equations, as a matrix on values."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.lattice = equations, equations.lattice
        self.shifts, streams = _shifts(equations)
        moves, self.slots = self.lattice.matrix(widest_listed(self.lattice), streams)
        #: The row of the matrix for each phase and level. The sketch's own slots lie between.
        self.states = np.arange(moves.size).reshape(-1, self.slots).T[: self.lattice.phases]
        self.matrix = self._weighted(moves).plus(self._transfers())

    def _weighted(self, moves: Triplets) -> Triplets:
        """Those of ``weight * wait_gain``."""
        weights = np.ones(moves.size)
        weights[self.states] = self.equations.weight
        if self.equations.sources is not None:
            rows = np.arange(moves.size)
            rows[self.states] = np.take_along_axis(self.states, self.equations.sources, axis=1)
            moved = moves.sparse()[rows].tocoo()
            moves = Triplets(moved.row, moved.col, moved.data, moves.size)
        return moves._replace(values=moves.values * weights[moves.rows])

    def _transfers(self) -> Triplets:
        """Those of ``W(u - drop) - W(u)``."""
        phases, levels = leaving = np.nonzero(self.equations.drop * ~self.shifts)
        below, shares = np.divmod(self.equations.targets[leaving], 1)
        ends = np.array([levels, below, below + 1], dtype=np.int64)
        weights = np.array([np.full(levels.size, -1.0), 1 - shares, shares]) * (ends >= 0)
        kinds, movers = np.nonzero(weights)
        columns = self.states[phases[movers], ends[kinds, movers]]
        return Triplets(
            self.states[leaving][movers],
            columns,
            weights[kinds, movers],
            self.lattice.n_levels * self.slots,
        )

    @cached_property
    def _solve_sketch(self) -> Callable[[Floats], Floats]:
        return factorise(vars(self).pop("matrix"))  # On a long grid, both do not fit in memory.

    def precondition(self, residual: Floats) -> Floats:
        """The increments that have this `residual` in the sketch."""
        phases, n_levels = residual.shape
        padded = np.zeros((n_levels, self.slots))
        padded[:, :phases] = residual.T
        values = self._solve_sketch(padded.ravel()).reshape(n_levels, self.slots)[:, :phases].T
        return increments_of(values)

    def sharpened(self, correction: Floats, shrink: float, in_values: bool = False) -> Floats:
        """The sketch's `correction`, made one of the true equations to the accuracy `shrink`.

        Both are increments, unless they are `in_values`.
        """

        def apply(flat: Floats) -> Floats:
            given = flat.reshape(correction.shape)
            residual = self.equations.residual(increments_of(given) if in_values else given, False)
            found = self.precondition(residual)
            return (found.cumsum(axis=1) if in_values else found).ravel()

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
    least, previous = max(least, _EXACT * np.abs(increments).max()), np.inf
    for _ in range(_MOST_ROUNDS):
        correction = -system.precondition(equations.residual(increments))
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


def inverse(equations: Equations, accuracy: float) -> Callable[[Floats], Floats]:
    """Maps any cash to the values that it is worth alone, to this relative `accuracy`.

    The equations are factorised once, so it serves for many.
    """
    system = _System(equations)

    def values(cash: Floats) -> Floats:
        increments = -system.precondition(cash)
        if system.slots > equations.lattice.phases:
            return system.sharpened(increments.cumsum(axis=1), accuracy, in_values=True)
        left = equations.residual(increments, whole=False) + cash
        return (increments - system.precondition(left)).cumsum(axis=1)

    return values


def leads_to(equations: Equations, goals: Mask) -> Mask:
    """The states from which the surplus can get to one of `goals`, by the sketch of its moves."""
    if not goals.any():
        return goals
    system = _System(equations)
    links = abs(system.matrix.sparse().T)
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    steps = scipy.sparse.csgraph.dijkstra(
        links, indices=system.states[goals], unweighted=True, min_only=True
    )
    return np.isfinite(steps)[system.states]
