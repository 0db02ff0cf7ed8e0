"""The law of one period's result, as users see it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as checks
from .._errors import warn_inaccurate
from .._losses.sources import Source
from .._losses.table import Table
from .._report import Report, amount, table
from .._types import Floats, Shaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The return periods that are printed, and the one that is marked in the figure.
_PERIODS, _MARKED = (10, 50, 200, 1000), 200
#: Smaller probabilities are lost in the round-off of the law, which is about 1e-13.
_RAREST = 1e-10
#: Stands for an infinite result.
_FARTHEST = 1e300
#: A larger error of a probability gets a warning. A sample's own error is far larger.
_ROUGH, _ROUGH_WITH_ATOMS = 1e-5, 1e-3
#: The figure leaves out this probability at each end, and reaches so many times the marked loss.
_UNSEEN, _PAST = 5e-4, 1.6


class PeriodResult(Report):
    """The law of a period's result: the premium less the claims, so that a loss is negative.

    It is the `result` of a yearly model. Its probabilities are right to about 1e-9, or to the
    size of the atoms that are smoothed if a sample of claims leaves thousands of them.
    """

    def __init__(self, source: Source, premium: float) -> None:
        self._source, self._premium = source, premium

    def mean(self) -> float:
        """The expected result; minus infinity if the losses have no mean."""
        return self._premium - self._source.mean

    def std(self) -> float:
        """The standard deviation, which may be infinite."""
        losses = self._losses
        if not math.isfinite(losses.mean):
            return math.inf
        unit = losses.spread or 1.0
        return unit * max(losses.expected(lambda x: ((x - losses.mean) / unit) ** 2), 0.0) ** 0.5

    def cdf(self, x: Any) -> Shaped:
        """The probability of a result of `x` or less."""
        given = checks.array("x", x, allows_infinity=True).clip(-_FARTHEST, _FARTHEST)
        losses = self._premium - given.ravel()
        blur = 4 * np.spacing(np.maximum(np.abs(losses), abs(self._premium)))
        return checks.shaped(self._losses.survival(losses - blur), given)

    def sf(self, x: Any) -> Shaped:
        """The probability of a result above `x`."""
        return 1 - self.cdf(x)

    def quantile(self, probability: Any) -> Shaped:
        """The least result x with ``cdf(x) >= probability``.

        The loss of one period in 200 is ``-quantile(1 / 200)``.
        """
        given = checks.array("probability", probability)
        if ((given < _RAREST) | (given > 1 - _RAREST)).any():
            raise ValueError(
                f"probability must lie between {_RAREST:g} and 1 - {_RAREST:g}; for one period in "
                "200 write 1 / 200"
            )
        # Sums of probabilities have round-off, and must not step over an atom for it.
        losses = self._losses.passed_with(given.ravel() * (1 - 1e-12))
        return checks.shaped(self._premium - losses, given)

    def support(self) -> tuple[float, float]:
        """The worst and the best result."""
        losses = self._source.table
        return self._premium - losses.most, self._premium - losses.least

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the law, with the chance of a loss and the loss of one period in 200."""
        from .._plots.result import Marks, plot_result

        low, marked, middle, high = self.quantile([_UNSEEN, 1 / _MARKED, 0.5, 1 - _UNSEEN])
        low, high = (
            max(low, middle - _PAST * (middle - marked)),
            min(high, middle + 10 * self._unit),
        )
        losses = self._losses
        atoms: tuple[Floats, Floats] = self._premium - losses.atoms.points, losses.atoms.masses
        marks = Marks(self.mean(), marked, _MARKED, self._chance_of_a_loss())
        return plot_result(self.cdf, (low, high), atoms, marks, ax)

    @property
    def _losses(self) -> Table:
        losses = self._source.table
        if losses.errors.max() > (_ROUGH_WITH_ATOMS if losses.has_many_atoms else _ROUGH):
            warn_inaccurate(
                "the law of this result has more detail than can be followed, so a probability may "
                f"be off by {losses.errors.max():.1g}; give claims that are all but equal as one "
                "amount, and count very many claims in batches"
            )
        return losses

    @property
    def _unit(self) -> float:
        return self._losses.spread

    def _chance_of_a_loss(self) -> float:
        return float(self._losses.survival(np.array([self._premium]))[0])

    def __str__(self) -> str:
        worst = self.quantile(1 / np.array(_PERIODS))
        rows = [(f"{n:,}", amount(x, 5)) for n, x in zip(_PERIODS, worst, strict=True)]
        return (
            f"Result of a period: mean {amount(self.mean(), 5)}, standard deviation "
            f"{amount(self.std(), 5)}; a loss has probability {self._chance_of_a_loss():.3g}.\n"
            f"{table(('one period in', 'has at most'), rows)}"
        )


def parts_of(result: PeriodResult) -> tuple[Source, float]:
    """The losses, and the premium that they are taken from."""
    return result._source, result._premium
