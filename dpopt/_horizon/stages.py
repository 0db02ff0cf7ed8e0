"""The optimum with a horizon in continuous time.

With the time t that is left, the value solves

    0 = max( LV − δV − ∂V/∂t,  what a transfer adds to V ),        V = terminal at t = 0.

As in Carr's randomisation, the horizon is replaced by n stages of exponential length. Each is a
problem without a horizon, whose time runs out at some rate and then leaves the last stage's value.
The bands move like the root of t, so stage k ends at a time in proportion to k². Each grid has
twice the stages of the one before, which makes the error one power series for Richardson's table.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._lattice.lattice import Lattice, check_levels
from .._lattice.mesh import Mesh
from .._models.family import Family
from .._refinement import grids, meshes
from .._refinement.curves import Curve, Profile
from .._refinement.features import features
from .._refinement.optimisation import Optimisation
from .._refinement.richardson import Layout, Refined, Sample, refine
from .._rules import Rules, never_paying
from .._solvers import capital, linear, policy_iteration
from .._solvers.clocks import control_of
from .._types import Floats
from .drafts import Draft, Span

#: The cells and the stages of the first grid, and of a rough one.
_FIRST_CELLS, _FIRST_STAGES, _ROUGH_CELLS, _ROUGH_STAGES = 24, 4, 96, 6
#: The most states times stages of one grid, some seconds of work.
_MOST_WORK = 2**23
#: Grids are compared at these shares of the range.
_PROBES = np.append(np.linspace(0, 1, 2000), np.geomspace(1e-6, 1, 200))
#: A strategy may lose this many times as much as that of the grid before does on this one.
_CAUTION = 1.5


def rough(problem: Optimisation, extent: float, longest: float) -> Draft:
    model = problem.model
    step = grids.first_step(model, grids.coarse_step(model, longest, _ROUGH_CELLS))
    lattice = problem.lattice(step, grids.levels_for(extent, step, _MOST_WORK // _ROUGH_STAGES))
    return _Grid(problem, lattice, _ROUGH_STAGES).solved().draft


def optimise(problem: Optimisation, span: Span, tol: float) -> tuple[Draft, Refined, float]:
    """The finest grid's rules, the limit of the values, and how much less the rules may earn."""
    model, dividends = problem.model, problem.terms.dividends
    step = grids.coarse_step(model, span.extent, _FIRST_CELLS)
    mesh = None
    if model.step is None and (not model.is_homogeneous or isinstance(model, Family)):
        step *= 2  # Its first grid cuts each cell in two.
        mesh = meshes.mesh_for(problem.dynamics, problem.terms, step, span.extent, is_rough=True)
        step /= 2
    elif model.step is None:
        step = grids.first_step(model, step, hard=dividends.reserve or grids.payment(dividends))
    solved, gaps = list[_Solved](), list[float]()

    def sample(own: float) -> Sample:
        stages = round(_FIRST_STAGES * step / own)
        lattice = _lattice(problem, mesh, model.step or own, span.extent, stages)
        solved[:] = [*solved[-1:], _Grid(problem, lattice, stages).solved(*solved[-1:])]
        return Sample(own, lattice.n_levels, solved[-1].curves, span.extent, span.bias)

    def top() -> float:
        return min(max(solved[-1].draft.top(1), model.scale), span.extent, span.reach)

    def size() -> float:
        u = top() * _PROBES
        return max(float(np.abs(curve(u)).max()) for curve in solved[-1].curves) or span.extent

    def layout(samples: list[Sample]) -> Layout:
        end = min(span.reach, span.trusted, span.extent)
        gaps.append(_CAUTION * solved[-1].loss_of(solved[-2], end))
        probes = np.append(end * _PROBES, top() * _PROBES)
        return Layout(samples[-1].curves, probes, hidden=gaps[-1] / size())

    resolution = np.inf if model.step else grids.resolution(model)
    refined = refine(sample, step, resolution, tol, layout, lambda values: (values, size()))
    return solved[-1].draft, refined, gaps[-1]


def _lattice(
    problem: Optimisation, mesh: Mesh | None, step: float, extent: float, stages: int
) -> Lattice:
    limit = _MOST_WORK // stages // problem.model.start.size
    if mesh is None:
        return problem.lattice(step, grids.levels_for(extent, step, limit))
    check_levels(mesh.with_step(step).n_levels, limit)
    return problem.lattice_on(mesh.with_step(step))


@dataclass(frozen=True)
class _Grid:
    problem: Optimisation
    lattice: Lattice
    stages: int

    @cached_property
    def left(self) -> Floats:
        """The time that is left when each stage begins, ascending from that at the end."""
        assert self.problem.terms.wind_up is not None
        return self.problem.terms.wind_up.time * np.linspace(0, 1, self.stages + 1) ** 2

    @cached_property
    def terminal(self) -> Floats:
        assert self.problem.terms.wind_up is not None
        payoff = self.problem.terms.wind_up.payoff(self.lattice.surplus)
        return np.broadcast_to(payoff, self.lattice.shape)

    def solved(self, coarser: "_Solved | None" = None) -> "_Solved":
        """Each stage starts from the rules of the one before, or from those of a `coarser` grid."""
        terms, values, found = self.problem.terms, self.terminal, list[Rules]()
        control, increments = control_of(terms.dividends), None
        for k, length in enumerate(np.diff(self.left).tolist()):
            guess = coarser.rules[k // 2] if coarser and k == 0 else found[-1] if found else None
            now = policy_iteration.solve(
                self.lattice.ending(1 / length, values), terms, guess, increments
            )
            increments, values = now.increments, now.increments.cumsum(axis=1)
            found.append(
                policy_iteration.rules_of(now, control, fine=self.problem.model.step is None)
            )
        return _Solved(self, found, values)


@dataclass(frozen=True)
class _Solved:
    grid: _Grid
    #: Those of each stage, from the last one back; and the values at time 0.
    rules: list[Rules]
    values: Floats

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        problem, lattice = self.grid.problem, self.grid.lattice
        ends, found = (np.array([0]), np.array([lattice.n_levels - 1])), []
        for phase, values in enumerate(self.values):
            is_plain = (
                lattice.menu is None and problem.terms.capital is None and not problem.model.step
            )
            last, scale = lattice.n_levels - 1, problem.model.scale
            between = features(lattice, self.values, phase, last, scale) if is_plain else {}
            profile = Profile(lattice.grid, values, *ends, **between)
            found.append(Curve(((1.0, profile),), never_paying(), np.zeros(1), problem.terms))
        return tuple(found)

    @property
    def draft(self) -> Draft:
        left = self.grid.left
        return Draft(left[-1] - left[:0:-1], self.rules[::-1], self.curves)

    def loss_of(self, coarser: "_Solved", end: float) -> float:
        """What the rules of a `coarser` grid, each held for two stages, lose here up to `end`."""
        grid, control = self.grid, control_of(self.grid.problem.terms.dividends)
        values, increments = grid.terminal, None
        for k, length in enumerate(np.diff(grid.left).tolist()):
            lattice = grid.lattice.ending(1 / length, values)
            near = policy_iteration.nearest(lattice, control, coarser.rules[k // 2])
            increments = linear.solve(capital.equations_with(control, *near), increments)[0]
            values = increments.cumsum(axis=1)
        return float(np.abs(self.values - values)[:, grid.lattice.surplus <= end].max())
