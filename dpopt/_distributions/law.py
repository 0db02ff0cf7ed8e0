"""The public face of a law of sizes. The library itself works with its `Sizes`."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as checks
from .._types import Shaped
from .sizes import Sizes


class Law(ABC):
    """The base of dpopt's own laws of claim or gain sizes."""

    def sf(self, x: Any) -> Shaped:
        """The probability that a size is above `x`."""
        points = checks.array("x", x)
        tail = self._sizes.survival(np.maximum(points, 0).ravel())
        return checks.shaped(np.where(points.ravel() < 0, 1.0, tail), points)

    def mean(self) -> float:
        """The expected size."""
        return self._sizes.mean()

    @abstractmethod
    def _make_sizes(self) -> Sizes: ...

    @cached_property
    def _sizes(self) -> Sizes:
        return self._make_sizes()


def sizes_of(law: Law) -> Sizes:
    return law._sizes
