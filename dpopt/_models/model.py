"""What every model tells the rest of the library."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .. import _checks as checks
from .._distributions.penalty import Penalty
from .._lattice.lattice import Lattice
from .._types import Floats
from .dynamics import Dynamics


class Model(ABC):
    """A surplus process and its discounting."""

    #: Whether time is discrete.
    _periodic = False

    @abstractmethod
    def _lattice(self, step: float, size: int, penalty: Penalty) -> Lattice: ...

    @property
    @abstractmethod
    def _scale(self) -> float:
        """A first guess at the range of surpluses that matters."""

    @property
    def _step(self) -> float | None:
        """The distance between levels, or None if the surplus is continuous."""
        return None

    @property
    def _whole(self) -> bool:
        """Whether surpluses are integers."""
        return False

    @property
    def _dynamics(self) -> Dynamics | None:
        """The process in continuous time that the model is, or that it discretises."""
        return None

    @property
    def _start(self) -> Floats:
        """The law of the first phase."""
        return np.ones(1) if self._dynamics is None else self._dynamics.start

    @property
    def _note(self) -> str | None:
        """What a reader of the optimum must know."""
        return None

    def _require_finite_value(self, optimal: bool) -> None:
        """Raise if lump sums can be worth infinitely much: the best ones, or else any."""
        if self._dynamics is not None:
            self._dynamics.require_finite_value(optimal)

    def _sketch(self, penalty: Penalty | None = None) -> Lattice:
        """A tiny lattice, which shows what kind of moves the model has."""
        return self._lattice(self._step or self._scale, 4, penalty or Penalty())

    def _on_levels(self, u: Any) -> Any:
        """The nearest surpluses that the model has."""
        return u if self._step is None else np.round(u / self._step) * self._step

    def _phase_weights(self, phase: Any) -> Floats:
        """Check the argument `phase`, and give the law of the first phase."""
        if phase is None:
            return self._start
        index = checks.count("phase", phase, least=0)
        if index >= self._start.size:
            raise ValueError(f"phase must be below {self._start.size}, the number of phases")
        return np.eye(self._start.size)[index]


class PeriodicModel(Model):
    """A model in discrete time, by default on the integers."""

    discount_factor: float

    _periodic = True
    #: Whether the steps are alike at every level.
    _is_homogeneous = True

    @abstractmethod
    def _steps_from(self, level: int) -> tuple[Floats, Floats]:
        """The changes in levels from `level`, and their probabilities."""

    @property
    def _step(self) -> float:
        return 1.0

    @property
    def _whole(self) -> bool:
        return True

    @property
    def _interest(self) -> float:
        """The discount of the lattice."""
        return (1 - self.discount_factor) / self.discount_factor


def as_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            f"model must be one of dpopt's models, such as CramerLundberg(...), not {model!r:.60}"
        )
    return model
