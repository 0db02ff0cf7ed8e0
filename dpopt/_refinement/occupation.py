"""What a running reward is worth under a strategy, roughly."""

from collections.abc import Sequence

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.rescues import rescued
from .._problem import Problem
from .._rules import Rules
from .._solvers import evaluation, linear, rounding
from .._types import Floats
from . import grids, meshes

#: The one mesh has so many cells, each cut in so many parts.
_CELLS, _PARTS = 32, 4


def largest_worth(
    problem: Problem, rules: Rules, places: Sequence[Floats], rewards: Sequence[Floats]
) -> float:
    """The most, over all states, of ``E ∫ exp(-δ t) reward dt`` until ruin.

    In each phase the reward is straight between its `rewards` at the ascending `places`.
    """
    problem = problem.counting(Penalty())
    extent = max(*(each[-1] for each in places), *(rule.reach for rule in rules))
    step = grids.coarse_step(problem.model, extent or problem.model.scale, _CELLS)
    mesh = meshes.mesh_for(problem.dynamics, problem.terms, step, extent, rules=rules)
    mesh = mesh.with_step(step / _PARTS)
    lattice = rescued(problem.lattice_on(mesh), [rule.rescues for rule in rules])
    ((_, in_levels),) = rounding.on_levels(rules, lattice, None)
    equations = evaluation.equations_of(lattice, in_levels, problem.terms)
    # Each level takes the mean over its own cell, so that a narrow peak is not missed.
    edges = np.append(0.0, mesh.points + mesh.ahead / 2)
    for phase, (u, reward) in enumerate(zip(places, rewards, strict=True)):
        x = np.union1d(u, edges)
        heights = np.interp(x, u, reward, right=0.0)
        areas = np.append(0.0, np.cumsum(np.diff(x) * (heights[1:] + heights[:-1]) / 2))
        means = np.diff(areas[np.searchsorted(x, edges)]) / np.diff(edges)
        equations.cash[phase] += equations.weight[phase] * means
    return float(linear.solve(equations)[0].cumsum(axis=1).max())
