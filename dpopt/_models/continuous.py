"""From a model in continuous time to its lattices.

Drift and diffusion become steps of one level, with the drift taken upwind, so that every rate is
positive however small the diffusion. Sizes are rounded so that their mean is kept. The error is
of first order in the step and smooth, which is what extrapolation needs.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._distributions.penalty import Penalty
from .._lattice.costs import expected_penalty, largest_reward
from .._lattice.jumps import Jumps
from .._lattice.lattice import Lattice, Outlook, check_size
from .._lattice.tail import Tail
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
        drift = by_phase(dynamics.drift, surplus) / step
        spread = (by_phase(dynamics.sigma, surplus) / step) ** 2 / 2
        down = spread + np.maximum(-drift, 0)
        jumps, reward = [], 0.0
        cost = np.zeros((dynamics.phases, 1))
        for shocks in dynamics.shocks:
            rates, tail = by_phase(shocks.rates, surplus), Tail(shocks.law, step, size)
            jumps.append(Jumps(rates, shocks.landing, tail, shocks.upward))
            if not shocks.upward and penalty.constant != 0:
                cost = cost + rates * expected_penalty(tail, penalty, averaged=True)
                reward = max(reward, largest_reward(tail, penalty))
        floor = None
        if penalty.injects:
            cost = cost + down[:, :1] * penalty(np.array([step])) * (np.arange(size) == 0)
        elif any(dynamics.creeps):
            floor = {i: 0.0 - penalty.at_zero for i, yes in enumerate(dynamics.creeps) if yes}
        return Lattice(
            step,
            size,
            up=spread + np.maximum(drift, 0),
            down=down,
            discount=dynamics.discount[:, None],
            cost=cost,
            jumps=tuple(jumps),
            switch=dynamics.generator if dynamics.phases > 1 else None,
            floor=floor,
            injects=penalty.injects,
            reward=reward,
            far=None if dynamics.is_homogeneous else _outlook(dynamics, step, size),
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
    levels = size * np.geomspace(1, 1e5, 160)
    surplus = levels * step
    ruin = np.zeros((dynamics.phases, levels.size))
    for shocks in dynamics.shocks:
        ruin += by_phase(shocks.rates, surplus) * shocks.law._survival(surplus)
    return Outlook(levels, dynamics.mean_drift(surplus), ruin)
