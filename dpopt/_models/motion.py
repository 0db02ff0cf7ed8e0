"""From a model in continuous time to its lattices.

This is the Markov chain approximation of Kushner and Dupuis. Steps up by a and down by b have rates

    up = (s + drift⁺) / a,    down = (s + drift⁻) / b,    with s = sigma² / (a + b).

The drift is taken upwind, so that every rate is positive however small the diffusion. Sizes are
rounded so that their mean is kept. The error is of first order in the step and smooth, which is
what extrapolation needs.
"""

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, Outlook, check_levels
from .._lattice.mesh import Mesh
from .._lattice.mesh_jumps import MeshJumps
from .._lattice.ruin import expected_penalty, largest_reward
from .._lattice.tail import Tail
from .coefficients import by_phase
from .dynamics import Dynamics
from .process import Process

#: The multiples of a grid's length at which the moves above it are sampled, about 7% apart.
_ABOVE = np.geomspace(1, 1e5, 160)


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
        return _lattice(self.dynamics, penalty, step, n_levels)

    def lattice_on(self, mesh: Mesh, penalty: Penalty) -> Lattice:
        return _lattice(self.dynamics, penalty, mesh.step, mesh.n_levels, mesh)

    def discretized(self, step: float) -> Process:
        return Motion(self.dynamics, step)


def _lattice(
    dynamics: Dynamics, penalty: Penalty, step: float, n_levels: int, mesh: Mesh | None = None
) -> Lattice:
    ahead, behind = (step, step) if mesh is None else (mesh.ahead, mesh.behind)
    is_alike = dynamics.is_homogeneous
    surplus = np.arange(1 if is_alike else n_levels) * step if mesh is None else mesh.sites
    drift = by_phase(dynamics.drift, surplus)
    spread = by_phase(dynamics.sigma, surplus) ** 2 / (ahead + behind)
    floor = {i: 0.0 - penalty.at_zero for i, creeps in enumerate(dynamics.creeps) if creeps}
    jumps: list[Jumps | MeshJumps] = []
    cost, reward = np.zeros((dynamics.phases, 1)), 0.0
    for shocks in dynamics.shocks:
        rates = by_phase(shocks.rates, surplus)
        is_costly = not shocks.upward and penalty.constant != 0
        if mesh is None:
            tail = Tail(shocks.law, step, n_levels)
            jumps.append(Jumps(rates, shocks.landing, tail, shocks.upward))
            if is_costly:
                cost = cost + rates * expected_penalty(tail, penalty, averaged=True)
                reward = max(reward, largest_reward(tail, penalty))
        else:
            meshed = MeshJumps(rates, shocks.landing, shocks.law, mesh, shocks.upward)
            jumps.append(meshed)
            if is_costly:
                cost = cost + rates * meshed.expected_penalty(penalty)
    return Lattice(
        step,
        n_levels,
        up=(spread + np.maximum(drift, 0)) / ahead,
        down=(spread + np.maximum(-drift, 0)) / behind,
        discount=dynamics.discount_at(surplus),
        cost=cost,
        jumps=tuple(jumps),
        switch=dynamics.generator if dynamics.phases > 1 else None,
        floor=floor or None,
        reward=reward,
        far=_outlook(dynamics, step, n_levels) if mesh is None and not is_alike else None,
        mesh=mesh,
    )


def _outlook(dynamics: Dynamics, step: float, n_levels: int) -> Outlook:
    """At a spread of levels, and in between wherever the drift less the interest has a peak.

    They end with the survey, above which a formula may overflow.
    """
    levels = n_levels * _ABOVE
    peaks = np.floor(dynamics.peaks / step) + 1
    levels = np.union1d(levels, peaks[peaks > n_levels])
    levels = levels[: max(np.count_nonzero(levels * step <= dynamics.survey.points[-1]), 1)]
    surplus = levels * step
    ruin = np.zeros((dynamics.phases, levels.size))
    for shocks in dynamics.shocks:
        ruin += by_phase(shocks.rates, surplus) * shocks.law.survival(surplus)
    return Outlook(levels, dynamics.mean_drift(surplus), ruin)
