"""A law as atoms and a survival function of polynomial pieces, with its own error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.sizes import Sizes
from .._numerics.piecewise import Hints, Piecewise, basis, fit
from .._types import EPS, TINY, Floats, Function

#: The error that is wanted of a probability, relative to the smaller of it and its complement.
ACCURACY = 1e-9
DEGREE = 8
#: Each expectation visits every piece and atom. Lighter atoms are smoothed, and count as error.
_MOST_PIECES, _MOST_ATOMS = 400, 4096
#: With more atoms than the first above this mass, or an error above it, a law is *grainy*.
_FEW_ATOMS, _GRAIN = 32, 1e-7
#: A piece this much narrower than the spread was split to close in on a break of the density.
_CLOSING_IN = 1e-3
#: The spread holds the first share of the losses. It is at least `_OF_THE_MEAN` times their mean
#: distance from the centre, capped where it holds the second.
_USUAL_AND_RARE, _OF_THE_MEAN = np.array([0.7, 0.99]), 0.1


class FarTail(NamedTuple):
    """Past `cut`, a loss is ``shift + scale * size``, at `weight` times the chances of `sizes`."""

    sizes: Sizes
    cut: float
    weight: float = 1.0
    shift: float = 0.0
    scale: float = 1.0

    def survival(self, x: Floats) -> Floats:
        return self.weight * self.sizes.survival(((x - self.shift) / self.scale).clip(0))

    def excess(self, function: Function) -> float:
        """``E[function(loss) - function(cut); loss > cut]``, which may be infinite."""
        at_cut, start = function(np.array([self.cut]))[0], (self.cut - self.shift) / self.scale

        def above(size: Floats) -> Floats:
            return function(self.shift + self.scale * size) - at_cut

        return self.weight * float(self.sizes.beyond(above, start, np.zeros(1))[0])


@dataclass(frozen=True, eq=False)
class Table:
    """The law of a loss. What lies past the last knot is an atom there, and in `tail` if heavy."""

    #: The survival function of the part that has a density, and its error in each cell.
    smooth: Piecewise
    errors: Floats
    atoms: Atoms
    #: The true ends of the support.
    least: float
    most: float
    tail: FarTail | None = None
    #: That of the gains, as a loss of the other sign. The table has it as one atom at its mean.
    gains: FarTail | None = None

    @cached_property
    def low(self) -> float:
        return float(self.atoms.points.min(initial=self.smooth.knots[0]))

    @cached_property
    def high(self) -> float:
        return float(self.atoms.points.max(initial=self.smooth.knots[-1]))

    def survival(self, x: Floats) -> Floats:
        found = (self.smooth(x) + self.atoms.survival(x)).clip(0, 1)
        if self.tail is not None and (is_far := x >= self.high).any():
            found[is_far] = self.tail.survival(x[is_far])
        return found

    def passed_with(self, chances: Floats) -> Floats:
        """The least loss that is passed with at most each of these probabilities."""
        points = np.union1d(self.smooth.knots, self.atoms.points)
        if self.tail is not None:
            far = self.high + (self.high - self.low) * 2.0 ** np.arange(256)
            points = np.append(points, far)
        tails = np.minimum.accumulate(self.survival(points))
        above = np.searchsorted(-tails, -chances).clip(max=points.size - 1)
        low, high = points[(above - 1).clip(0)], points[above]
        for _ in range(54):
            middle = low + (high - low) / 2
            is_passed = self.survival(middle) > chances
            low, high = np.where(is_passed, middle, low), np.where(is_passed, high, middle)
        return high

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Losses and weights that integrate any polynomial of a low degree exactly."""
        nodes, weights = np.polynomial.legendre.leggauss(DEGREE)
        knots, powers = self.smooth.knots, nodes[:, None] ** np.arange(DEGREE)
        losses = knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
        masses = self.density @ powers.T * weights
        return np.append(losses, self.atoms.points), np.append(masses, self.atoms.masses)

    @cached_property
    def density(self) -> Floats:
        """For each piece, the coefficients of the density of t, which runs from -1 to 1."""
        return -self.smooth.powers[:, 1:] * np.arange(1, DEGREE + 1)

    def expected(self, function: Function) -> float:
        """The mean of a function that is a polynomial on the table, with both its far tails."""
        losses, masses = self.quadrature
        found = float(masses @ function(losses)) + self.beyond(function)
        if self.gains is not None:
            lump, cut = function(np.array([self.low, -self.gains.cut]))
            found += self.gains.excess(lambda x: function(-x)) - self.atoms.masses[0] * (lump - cut)
        return found

    def beyond(self, function: Function) -> float:
        """What the far losses add to the mean of `function` over the table."""
        return 0.0 if self.tail is None else self.tail.excess(function)

    @cached_property
    def far_mean(self) -> float:
        """What the far losses add to the mean."""
        return self.beyond(lambda x: x)

    @cached_property
    def mean(self) -> float:
        return self.centre + self.expected(lambda x: x - self.centre)

    @cached_property
    def _outline(self) -> tuple[float, float]:
        losses, masses = self.quadrature
        order = np.argsort(losses)
        losses, masses = losses[order], masses[order].clip(0)
        centre = losses[np.searchsorted(np.cumsum(masses), 0.5)]
        order = np.argsort(np.abs(losses - centre))
        distances, masses = (
            np.abs(losses - centre)[order],
            masses[order] * (losses != centre)[order],
        )
        usual, rare = distances[np.searchsorted(np.cumsum(masses), masses.sum() * _USUAL_AND_RARE)]
        # A density with a steep pole has most of its losses all but on the centre.
        mean = masses @ np.minimum(distances, rare) / max(masses.sum(), TINY)
        return float(centre), float(max(usual, _OF_THE_MEAN * mean)) * bool(masses.any())

    @property
    def centre(self) -> float:
        """About the median."""
        return self._outline[0]

    @property
    def spread(self) -> float:
        """The usual distance from the centre of the losses that are not right on it."""
        return self._outline[1]

    @cached_property
    def has_many_atoms(self) -> bool:
        """Whether they may make more jumps in a value than can be followed."""
        return bool((self.atoms.masses > _GRAIN).sum() > _FEW_ATOMS)

    @cached_property
    def is_grainy(self) -> bool:
        """Whether it has many atoms, or had to smooth some that matter."""
        return self.has_many_atoms or bool(self.errors.max() > _GRAIN)

    @cached_property
    def breaks(self) -> Hints:
        """Where the density jumps or has a pole, with the probability that this is about."""
        knots, widths = self.smooth.knots, np.diff(self.smooth.knots)
        around = np.pad(widths, 1, constant_values=np.inf)
        is_narrow = (widths <= around[:-2]) & (widths < around[2:])
        narrow = knots[:-1][is_narrow & (widths < _CLOSING_IN * self.spread)]
        places = np.union1d(narrow, [*self.atoms.points[-_FEW_ATOMS:], self.least, self.most])
        places = places[np.isfinite(places)]
        around = self.smooth(places[:, None] + _CLOSING_IN * self.spread * np.array([-1, 0, 1]))
        return Hints(places, np.minimum(np.abs(np.diff(around, 2))[:, 0] / _CLOSING_IN, 1.0))

    def mean_errors(self, losses: Floats) -> Floats:
        """The mean error of the survival function between the descending `losses` of each row."""
        knots = self.smooth.knots
        sums = np.append(np.cumsum((self.errors * np.diff(knots))[::-1])[::-1], 0.0)
        inside = np.diff(np.interp(losses, knots, sums))
        return np.minimum(inside / (-np.diff(losses)).clip(TINY), self.errors.max())

    def errors_at(self, x: Floats) -> Floats:
        knots = self.smooth.knots
        return self.errors[self.smooth.cell(x)] * ((knots[0] <= x) & (x <= knots[-1]))


def tabulated(
    smooth: Function, errors: Function, knots: Floats, atoms: Atoms, support: tuple[float, float]
) -> Table:
    """From the survival function of all that is not in `atoms`, which has these `errors`."""
    heaviest = np.argsort(atoms.masses, kind="stable")[::-1]  # Among equals, the worst losses.
    heavy, light = (
        Atoms(atoms.points[part], atoms.masses[part]) for part in np.split(heaviest, [_MOST_ATOMS])
    )
    if light.points.size:
        knots = np.union1d(knots, [np.nextafter(light.points[0], -np.inf), light.points[-1]])
    rest = float(smooth(knots[-1:])[0])

    def survival(x: Floats) -> Floats:
        return smooth(x) - rest + light.survival(x)

    def allowed(x: Floats, values: Floats) -> Floats:
        tails = values + rest + heavy.survival(x)
        share = np.minimum(tails, 1 - tails).clip(0).min(axis=1)
        shaken = np.ptp(values, axis=1) * np.abs(x).max(axis=1) / (x[:, -1] - x[:, 0])
        return ACCURACY * share + 8 * EPS * (tails.max(axis=1) + shaken) + errors(x).max(axis=1)

    found, missed = fit(survival, knots, DEGREE, allowed, _MOST_PIECES)
    points = basis(DEGREE).points(found.knots[:-1], found.knots[1:])
    missed += errors(points).mean(axis=1)
    np.maximum.at(missed, found.cell(light.points), light.masses)
    heavy = Atoms(np.append(heavy.points, knots[-1]), np.append(heavy.masses, rest))
    return Table(found, missed, heavy, *support)
