"""Ruin probabilities of one phase whose coefficients depend on the surplus, by marching."""

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.lattice import Lattice
from .._models.far import Escape
from .._models.model import Model
from .._solvers import evaluation, marching
from .._strategies import Rules
from .._types import Floats
from . import grids, meshes
from .richardson import Gauge, Refined
from .task import Task

#: The most cells that follow the fall of the probability, with claims and without.
_MOST_CELLS = 300, 3000


def ruin_probability(
    model: Model, rules: Rules, outlook: Escape, u: Floats, tol: float, gauge: Gauge
) -> tuple[Refined, float]:
    """The logarithm of the probability under dividends at a rate, and how far up it holds."""
    dynamics = model._dynamics
    assert dynamics is not None

    def compute(lattice: Lattice, rules: Rules) -> list[Floats]:
        paying = evaluation.equations_of(lattice, rules).lattice
        return [marching.ruin_probability(paying, bool(outlook.returns))]

    widths = np.minimum(outlook.lengths, dynamics.survey.lengths[: outlook.lengths.size] / 2)
    cells = float(np.diff(outlook.surplus) @ (1 / np.maximum(widths[1:], widths[:-1])))
    widths = widths * max(cells / _MOST_CELLS[not dynamics.shocks], 1.0)
    # Above the reach, there is room for two cells that double and show how the tail goes on.
    reach = min(max(float(u.max(initial=0.0)), model._scale), outlook.end)
    mesh = meshes.mesh_for(
        dynamics,
        Penalty(),
        model._scale / 8,
        model._scale,
        meshes.Spots(outlook.surplus, widths),
        rules,
        end=8 * min(outlook.end, max(2.0**36 * model._scale, 1e3 * reach)),
    )
    task = Task(model, rules, compute, Penalty(-1.0), logarithm=True)
    limit = marching.MOST_LEVELS if dynamics.shocks else grids.FINEST_GENERAL
    return task.on_mesh(mesh, task.probes(u, reach), tol, gauge, limit), reach
