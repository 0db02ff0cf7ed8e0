"""From a model in continuous time to its lattices.

Drift and diffusion become steps of one level, with the drift taken upwind, so that every rate is
positive however small the diffusion. Sizes are rounded so that their mean is kept. The error is
of first order in the step and smooth, which is what extrapolation needs.
"""

from dataclasses import replace

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, Outlook, check_levels
from .._lattice.mesh import Mesh
from .._lattice.mesh_jumps import MeshJumps
from .._lattice.ruin import expected_penalty, largest_reward
from .._lattice.tail import Tail
from .._types import Floats
from .coefficients import by_phase
from .dynamics import Dynamics
from .process import Process


class Motion(Process):
    """A process in continuous time; with a `step`, the Markov chain that approximates it."""

    dynamics: Dynamics

    def __init__(self, dynamics: Dynamics, step: float | None = None) -> None:
        self.dynamics, self.note, self.step = dynamics, dynamics.note, step
        self.start, self.is_homogeneous = dynamics.start, dynamics.is_homogeneous

    @property
    def scale(self) -> float:
        return self.dynamics.scale

    def lattice(self, step: float, n_levels: int, penalty: Penalty) -> Lattice:
        check_levels(n_levels)
        dynamics = self.dynamics
        surplus = np.arange(1 if dynamics.is_homogeneous else n_levels) * step
        lattice = _without_shocks(dynamics, surplus, step, n_levels, None, penalty)
        jumps, cost, reward = [], lattice.cost, 0.0
        for shocks in dynamics.shocks:
            rates, tail = by_phase(shocks.rates, surplus), Tail(shocks.law, step, n_levels)
            jumps.append(Jumps(rates, shocks.landing, tail, shocks.upward))
            if not shocks.upward and penalty.constant != 0:
                cost = cost + rates * expected_penalty(tail, penalty, averaged=True)
                reward = max(reward, largest_reward(tail, penalty))
        far = None if dynamics.is_homogeneous else _outlook(dynamics, step, n_levels)
        return replace(lattice, jumps=tuple(jumps), cost=cost, reward=reward, far=far)


def lattice_on(mesh: Mesh, dynamics: Dynamics, penalty: Penalty) -> Lattice:
    """The lattice whose levels are those of `mesh`."""
    lattice = _without_shocks(dynamics, mesh.sites, mesh.step, mesh.n_levels, mesh, penalty)
    jumps, cost = [], lattice.cost
    for shocks in dynamics.shocks:
        rates = by_phase(shocks.rates, mesh.sites)
        jumps.append(MeshJumps(rates, shocks.landing, shocks.law, mesh, shocks.upward))
        if not shocks.upward and penalty.constant != 0:
            cost = cost + rates * jumps[-1].expected_penalty(penalty)
    return replace(lattice, jumps=tuple(jumps), cost=cost)


def _without_shocks(
    dynamics: Dynamics,
    surplus: Floats,
    step: float,
    n_levels: int,
    mesh: Mesh | None,
    penalty: Penalty,
) -> Lattice:
    """Steps up by a and down by b have the rates ``(s + drift⁺) / a`` and ``(s + drift⁻) / b``,
    with ``s = sigma² / (a + b)``."""
    ahead, behind = (step, step) if mesh is None else (mesh.ahead, mesh.behind)
    drift = by_phase(dynamics.drift, surplus)
    spread = by_phase(dynamics.sigma, surplus) ** 2 / (ahead + behind)
    floor = {i: 0.0 - penalty.at_zero for i, creeps in enumerate(dynamics.creeps) if creeps}
    return Lattice(
        step,
        n_levels,
        up=(spread + np.maximum(drift, 0)) / ahead,
        down=(spread + np.maximum(-drift, 0)) / behind,
        discount=dynamics.discount[:, None],
        cost=np.zeros((dynamics.phases, 1)),
        jumps=(),
        switch=dynamics.generator if dynamics.phases > 1 else None,
        floor=floor or None,
        penalty=penalty,
        mesh=mesh,
    )


def _outlook(dynamics: Dynamics, step: float, n_levels: int) -> Outlook:
    """At a spread of levels, and in between wherever the drift less the interest has a peak."""
    levels = n_levels * np.geomspace(1, 1e5, 160)
    peaks = np.floor(dynamics.peaks / step) + 1
    levels = np.union1d(levels, peaks[peaks > n_levels])
    surplus = levels * step
    ruin = np.zeros((dynamics.phases, levels.size))
    for shocks in dynamics.shocks:
        ruin += by_phase(shocks.rates, surplus) * shocks.law.survival(surplus)
    return Outlook(levels, dynamics.mean_drift(surplus), ruin)
