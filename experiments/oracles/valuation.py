"""The value of a given strategy, by multiple shooting.

The surplus is cut into stretches with one rate of dividends and smooth coefficients, and those into
panels. One Gauss-Legendre step carries the state across a panel. One linear system then holds all
the steps and the conditions at the cuts, so that no growing solution can swamp the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import spsolve

from . import Undecided
from .equation import LUMP, Problem, Strategy, at

STAGES = 12
NODES, WEIGHTS = legendre.leggauss(STAGES)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, STAGES - 1))
INTEGRALS = legendre.legvander(NODES, STAGES) @ legendre.legint(TO_SERIES, lbnd=-1)

# A panel is halved while the last terms of V's series exceed this share of V: far below dpopt's
# tolerance, and above round-off.
RESOLVED = 1e-10
HALVINGS, MOST_PANELS = 8, 2000
# The last stretch ends at this multiple of `Problem.far`, which exceeds the length over which a
# wrong condition at its end fades by a factor of e.
REACH = 30

# Σ row @ (the state at a node) = 0.
Condition = list[tuple[int, np.ndarray]]


class Stretch(NamedTuple):
    low: float
    high: float
    rate: float
    band: int  # The band that it lies in or above.


@dataclass
class Value:
    """V and the rest of the state, as a Legendre series on each panel."""

    problem: Problem
    strategy: Strategy
    lows: np.ndarray
    widths: np.ndarray
    rates: np.ndarray
    series: np.ndarray

    def _panel(self, x: Any) -> Any:
        return np.searchsorted(self.lows, x, side="right") - 1

    def state(self, x: Any) -> np.ndarray:
        x = np.atleast_1d(np.asarray(x, float))
        i = self._panel(x)
        basis = legendre.legvander(2 * (x - self.lows[i]) / self.widths[i] - 1, STAGES - 1)
        return np.einsum("xk,xkn->xn", basis, self.series[i])

    def __call__(self, x: Any) -> np.ndarray:
        return self.state(x)[:, 0]

    def rate(self, x: Any) -> np.ndarray:
        return self.rates[self._panel(x)]

    def slope(self, x: Any) -> np.ndarray:
        x = np.atleast_1d(x)
        waiting = self.problem.derivative(x, self.state(x), 0.0)[:, 0]
        paying = self.problem.derivative(x, self.state(x), self.strategy.rate)[:, 0]
        return np.where(self.rate(x) > 0, paying, waiting)

    def samples(self) -> np.ndarray:
        """Points inside the panels, so crowded where V changes fast."""
        x = self.lows[:, None] + self.widths[:, None] * np.linspace(0.01, 0.99, 40)
        # An edge a hair from a break leaves a panel with no inside.
        return x[self.matters & (self.widths > RESOLVED * self.lows)].ravel()

    @property
    def matters(self) -> np.ndarray:
        """By panel. Round-off in the long ones, far above every edge, does not reach down."""
        return (
            self.lows < max([self.strategy.bands[-1][1], *self.problem.breaks]) + self.problem.far
        )

    @property
    def size(self) -> float:
        top = self.strategy.bands[-1][1]
        return float(np.abs(self([0, top, top + 1])).max())

    @property
    def errors(self) -> np.ndarray:
        """By panel, as a share of V."""
        series = np.abs(self.series[:, :, 0])
        return series[:, -2:].sum(axis=1) / np.maximum(series[:, 0], self.size)


def value_of(problem: Problem, strategy: Strategy) -> Value:
    stretches = _stretches(problem, strategy)
    meshes = [_mesh(problem, stretch) for stretch in stretches]
    for _ in range(HALVINGS):
        value = _solve(problem, strategy, stretches, meshes)
        rough = ~(value.errors <= RESOLVED) & value.matters
        if not rough.any():
            return value
        if rough.size + rough.sum() > MOST_PANELS:
            break
        middles = (value.lows + value.widths / 2)[rough]
        meshes = [np.union1d(x, middles[(x[0] < middles) & (middles < x[-1])]) for x in meshes]
    raise Undecided("the panels do not resolve the value")


def _stretches(problem: Problem, strategy: Strategy) -> list[Stretch]:
    lows, tops = np.transpose(strategy.bands)
    cuts = {*lows, *tops, *(strategy.targets or ()), *problem.breaks}
    stretches = []
    for low, high in pairwise(sorted({*cuts, max(cuts) + REACH * problem.far})):
        band = int(np.searchsorted(lows, low, side="right")) - 1
        stretches.append(Stretch(low, high, 0.0 if low < tops[band] else strategy.rate, band))
    return stretches


def _mesh(problem: Problem, stretch: Stretch) -> np.ndarray:
    """Panels that double in width from both ends, where the boundary layers are."""
    low, high, rate, _ = stretch
    ends = np.nextafter([low, high], [high, low])
    widths = min(problem.layer(x, rate) for x in ends) * 2.0 ** np.arange(60)
    widths = widths[widths < 0.4 * (high - low)]
    return np.unique([low, *(low + widths), *(high - widths), high])


def _steps(problem: Problem, mesh: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """By panel, the matrices from the state at its start to those at its nodes and at its end."""
    n, half = len(problem.unit), np.diff(mesh) / 2
    a = problem.matrix(mesh[:-1, None] + half[:, None] * (NODES + 1), rate)
    # Y_i = y + half * Σ_j INTEGRALS_ij A_j Y_j
    coupling = np.einsum("p,ij,pjab->piajb", half, INTEGRALS, a).reshape(-1, STAGES * n, STAGES * n)
    starts = np.tile(problem.unit, (half.size, STAGES, 1))
    inside = np.linalg.solve(np.eye(STAGES * n) - coupling, starts).reshape(-1, STAGES, n, n)
    return inside, problem.unit + np.einsum("p,j,pjab->pab", half, WEIGHTS, a @ inside)


def _solve(
    problem: Problem, strategy: Strategy, stretches: list[Stretch], meshes: list[np.ndarray]
) -> Value:
    """The unknowns are the states at the points of every mesh. A cut has one for each side."""
    n = len(problem.unit)
    firsts = np.cumsum([0, *map(len, meshes)])
    steps = [_steps(problem, x, each.rate) for x, each in zip(meshes, stretches, strict=True)]
    inside, across = (np.concatenate(part) for part in zip(*steps, strict=True))
    starts = np.setdiff1d(np.arange(firsts[-1]), firsts[1:] - 1)

    pick = sparse.eye_array(firsts[-1] * n, format="csr")
    entries = (starts[:, None] * n + np.arange(n)).ravel()
    stepping = pick[entries + n] - sparse.block_diag(list(across)) @ pick[entries]
    conditions = [[(0, problem.unit[-1])], *_conditions(problem, strategy, stretches, firsts)]
    rows = np.zeros((len(conditions), firsts[-1], n))
    for row, condition in zip(rows, conditions, strict=True):
        for node, factors in condition:
            row[node] += factors
    system = sparse.vstack([sparse.csr_array(rows.reshape(len(rows), -1)), stepping], format="csc")
    # Only the first condition has a right side: the last entry of the state is 1.
    states = spsolve(system, np.eye(1, firsts[-1] * n)[0]).reshape(-1, n)

    points = np.concatenate(meshes)
    rates = np.repeat([each.rate for each in stretches], np.diff(firsts) - 1)
    series = TO_SERIES @ np.einsum("pjab,pb->pja", inside, states[starts])
    return Value(problem, strategy, points[starts], np.diff(points)[starts], rates, series)


def _conditions(
    problem: Problem, strategy: Strategy, stretches: list[Stretch], firsts: np.ndarray
) -> Iterator[Condition]:
    """For each stretch, as many conditions as the state has entries."""
    unit, diffuses = problem.unit, problem.order == 2
    value, slope, one = unit[0], unit[1], unit[-1]
    node_at = {each.low: first for each, first in zip(stretches, firsts, strict=False)}
    p, h = problem.start()
    free = int(h.argmax())

    def at_zero(i: int) -> Condition:
        return [(0, unit[i] - p[i] * one - h[i] * unit[free])]

    def joined(node: int, entry: np.ndarray) -> Condition:
        return [(node, entry), (node - 1, -entry)]

    def rises(each: Stretch) -> bool:
        return bool(at(problem.drift, (each.low + each.high) / 2) > each.rate)

    def stops(node: int, x: float, band: int) -> Condition:
        """At the top of a band the surplus is paid down to the target, or is held."""
        if strategy.targets:
            target = strategy.targets[band]
            paid = x - target - problem.fixed_cost
            return [(node, value - paid * one), (node_at[target], -value)]
        return [(node, slope - one if diffuses else problem.gain(x, unit))]

    for k, each in enumerate(stretches):
        first, last = firsts[k], firsts[k + 1] - 1
        # The claims look down, so the I_m are carried up from 0.
        if k == 0:
            yield from map(at_zero, range(problem.order, len(unit) - 1))
        else:
            yield from (joined(first, entry) for entry in unit[problem.order :])

        # V is tied to each end of the stretch at which the surplus can leave it.
        if diffuses:
            yield joined(first, value) if k else at_zero(1 - free)
        elif not rises(each):
            is_top = each.low == strategy.bands[each.band][1]
            yield stops(first, each.low, each.band) if is_top else joined(first, value)

        if not (diffuses or rises(each)):
            continue
        if each.rate == LUMP:
            yield [(last, slope - one)]
        elif k + 1 == len(stretches):
            yield [(last, problem.matrix(each.high, each.rate)[0])]  # V' = 0, far away.
        elif stretches[k + 1].rate == LUMP or not (diffuses or rises(stretches[k + 1])):
            yield stops(last, each.high, each.band)
        else:
            yield joined(last + 1, slope if diffuses else value)
