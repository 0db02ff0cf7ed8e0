"""From a model in continuous time to its lattices.

Drift and diffusion become steps of one level, with the drift taken upwind, so that every rate is
positive however small the diffusion. Sizes are rounded so that their mean is kept. The error is
of first order in the step and smooth, which is what extrapolation needs.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._distributions.penalty import Penalty
from .._lattice.costs import expected_penalty, largest_reward
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, Outlook, check_size
from .._lattice.mesh import Mesh
from .._lattice.mesh_jumps import MeshJumps
from .._lattice.tail import Tail
from .._types import Floats
from .coefficients import by_phase
from .dynamics import Dynamics
from .model import Model


class ContinuousModel(Model):
    """A model that is given by its `Dynamics`."""

    def discretize(self, step: float) -> "Discretized":
        """The Markov chain on multiples of `step` that approximates this model."""
        return Discretized(self, step)

    @abstractmethod
    def _describe(self) -> Dynamics: ...

    @cached_property
    def _dynamics(self) -> Dynamics:
        return self._describe()

    def _settle(self, **checked: object) -> None:
        """Store the checked arguments, and check the process that they describe."""
        vars(self).update(checked)
        vars(self)["_dynamics"] = self._describe()

    @property
    def _scale(self) -> float:
        return self._dynamics.scale

    def _lattice(self, step: float, size: int, penalty: Penalty) -> Lattice:
        check_size(size)
        dynamics = self._dynamics
        surplus = np.arange(1 if dynamics.is_homogeneous else size) * step
        lattice = _without_shocks(dynamics, surplus, step, size, None, penalty)
        jumps, cost, reward = [], lattice.cost, 0.0
        for shocks in dynamics.shocks:
            rates, tail = by_phase(shocks.rates, surplus), Tail(shocks.law, step, size)
            jumps.append(Jumps(rates, shocks.landing, tail, shocks.upward))
            if not shocks.upward and penalty.constant != 0:
                cost = cost + rates * expected_penalty(tail, penalty, averaged=True)
                reward = max(reward, largest_reward(tail, penalty))
        far = None if dynamics.is_homogeneous else _outlook(dynamics, step, size)
        return replace(lattice, jumps=tuple(jumps), cost=cost, reward=reward, far=far)


def lattice_on(mesh: Mesh, dynamics: Dynamics, penalty: Penalty) -> Lattice:
    """The lattice whose levels are those of `mesh`."""
    lattice = _without_shocks(dynamics, mesh.sites, mesh.step, mesh.size, mesh, penalty)
    jumps, cost = [], lattice.cost
    for shocks in dynamics.shocks:
        rates = by_phase(shocks.rates, mesh.sites)
        jumps.append(MeshJumps(rates, shocks.landing, shocks.law, mesh, shocks.upward))
        if not shocks.upward and penalty.constant != 0:
            cost = cost + rates * jumps[-1].expected_penalty(penalty)
    return replace(lattice, jumps=tuple(jumps), cost=cost)


def _without_shocks(
    dynamics: Dynamics, surplus: Floats, step: float, size: int, mesh: Mesh | None, penalty: Penalty
) -> Lattice:
    """Steps up by a and down by b have the rates ``(s + drift⁺) / a`` and ``(s + drift⁻) / b``,
    with ``s = sigma² / (a + b)``."""
    ahead, behind = (step, step) if mesh is None else (mesh.ahead, mesh.behind)
    drift = by_phase(dynamics.drift, surplus)
    spread = by_phase(dynamics.sigma, surplus) ** 2 / (ahead + behind)
    falling = spread + np.maximum(-drift, 0)
    cost, floor = np.zeros((dynamics.phases, 1)), None
    if penalty.injection_cost is not None:
        cost = falling[:, :1] * penalty.injection_cost * (np.arange(size) == 0)
    elif any(dynamics.creeps):
        floor = {i: 0.0 - penalty.at_zero for i, yes in enumerate(dynamics.creeps) if yes}
    return Lattice(
        step,
        size,
        up=(spread + np.maximum(drift, 0)) / ahead,
        down=falling / behind,
        discount=dynamics.discount[:, None],
        cost=cost,
        jumps=(),
        switch=dynamics.generator if dynamics.phases > 1 else None,
        floor=floor,
        injects=penalty.injects,
        mesh=mesh,
    )


@dataclass(frozen=True)
class Discretized(Model):
    """A continuous model on a grid; made by ``model.discretize(step)``.

    It is a model in its own right: errors of its results do not include the distance from the
    continuous model. Amounts are in money units, and values between levels are interpolated.
    """

    model: ContinuousModel
    step: float

    def __post_init__(self) -> None:
        vars(self)["step"] = checks.positive("step", self.step)

    def _lattice(self, step: float, size: int, penalty: Penalty) -> Lattice:
        return self.model._lattice(step, size, penalty)

    @property
    def _scale(self) -> float:
        return self.model._scale

    @property
    def _step(self) -> float:
        return self.step

    @property
    def _dynamics(self) -> Dynamics:
        return self.model._dynamics

    @property
    def _note(self) -> str | None:
        return self.model._note


def _outlook(dynamics: Dynamics, step: float, size: int) -> Outlook:
    """At a spread of levels, and in between wherever the drift less the interest has a peak."""
    levels = size * np.geomspace(1, 1e5, 160)
    peaks = np.floor(dynamics.peaks / step) + 1
    levels = np.union1d(levels, peaks[peaks > size])
    surplus = levels * step
    ruin = np.zeros((dynamics.phases, levels.size))
    for shocks in dynamics.shocks:
        ruin += by_phase(shocks.rates, surplus) * shocks.law._survival(surplus)
    return Outlook(levels, dynamics.mean_drift(surplus), ruin)
