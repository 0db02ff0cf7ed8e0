"""Models in continuous time, and the chains that approximate them."""

from abc import abstractmethod
from dataclasses import dataclass, replace

from .. import _checks as checks
from .._treaties import Treaty
from .dynamics import Dynamics
from .model import Model, process_of
from .motion import Motion
from .process import Process


class ContinuousModel(Model):
    """A model that is given by its `Dynamics`."""

    def discretize(self, step: float) -> "Discretized":
        """The Markov chain on multiples of `step` that approximates this model."""
        return Discretized(self, step)

    @abstractmethod
    def _describe(self) -> Dynamics: ...

    def _make_process(self) -> Process:
        return Motion(self._describe())

    def _settle(self, **checked: object) -> None:
        """Store the checked arguments, and check the process that they describe."""
        vars(self).update(checked)
        process_of(self)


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

    def reinsured(self, treaty: Treaty) -> "Discretized":
        return replace(self, model=self.model.reinsured(treaty))  # type: ignore[arg-type]

    def _make_process(self) -> Process:
        return Motion(dynamics_of(self.model), self.step)


def dynamics_of(model: ContinuousModel) -> Dynamics:
    process = process_of(model)
    assert isinstance(process, Motion)
    return process.dynamics
