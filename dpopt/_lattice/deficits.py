"""What grids and the verification need to know of a penalty's shape."""

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import MOST_STEPS, ROUND_OFF, Penalty
from .._distributions.sizes import Sizes
from .._numerics import quadrature
from .._numerics.poles import measure
from .._types import TINY, Floats, Function, Ints

#: One side of a cliff lies this share of its place from it.
HAIR = 1e-8
#: The most pairs of an atom and a step that are followed. It bounds the time.
_MOST_PAIRS = 100_000
#: A penalty has a limit at 0 if its amounts at these shares of a claim agree to this share.
_NEAR_ZERO, _AGREEMENT = np.array([1e-9, 1e-12]), 1e-3
#: An integral starts this share of its end above the deficit 0, where a penalty may be undefined.
ABOVE_ZERO = 1e-14
#: A pole within this share of an interval's width from it is too near for the adaptive rule.
_NEAR_A_POLE = 1e-3
#: A smaller share of the expected penalty is what a smooth penalty changes by over a `HAIR`.
_SLIGHT = 1e-6


def cliff_of(penalty: Penalty, scale: float) -> float:
    """The limit of `penalty` at a deficit of 0; or 0 if it has none, as a singular one does not."""
    if penalty.constant is not None:
        return penalty.constant
    near, nearer = penalty(scale * _NEAR_ZERO)
    return float(nearer) if abs(near - nearer) <= _AGREEMENT * abs(nearer) else 0.0


def cliffs_of(penalty: Penalty, law: Sizes) -> Floats:
    """Ascending, the surpluses from which an atom of `law` leaves a deficit right on a step."""
    atoms = law.atoms[:, None]
    if atoms.size == 0:
        return np.empty(0)
    places = atoms - penalty.steps(law)[: max(_MOST_PAIRS // atoms.size, 1)]
    places[np.abs(places) <= ROUND_OFF * atoms] = 0.0
    places = np.unique(places[places >= 0])
    return places[np.diff(places, prepend=-np.inf) > ROUND_OFF * places]


def held_penalty(penalty: Penalty, law: Atoms, u: Floats) -> Floats:
    """``E[penalty(Y - u); Y > u]``. A deficit within round-off of a step, or of 0, is on it."""
    deficits, slack = law.points - u[:, None], ROUND_OFF * law.points
    ruins, steps = deficits > slack, penalty.steps(law)
    if steps.size:
        nearest = steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, deficits)]
        # A step such as that of `x > 1 / 3` is listed at the float after it.
        is_exact = (u[:, None] == 0) & (np.nextafter(deficits, np.inf) == nearest)
        deficits = np.where((np.abs(deficits - nearest) <= slack) & ~is_exact, nearest, deficits)
    amounts = np.zeros(deficits.shape)
    if ruins.any():
        amounts[ruins] = penalty(deficits[ruins])
    return amounts @ law.masses


def with_best_holds(expected: Floats, penalty: Penalty, law: Sizes, points: Floats) -> Floats:
    """Expected penalties, averaged over the cell above each of `points`, as an optimum needs them.

    A surplus that is held right on a cliff may pay less than that average. For one that only
    passes the cliff, the change is of first order in the step.
    """
    cliffs = cliffs_of(penalty, law)
    if not isinstance(law, Atoms) or cliffs.size == 0 or penalty.poles(law):
        return expected
    levels = np.searchsorted(points[:-1], cliffs * (1 - ROUND_OFF))
    levels = levels[np.abs(points[levels] - cliffs) <= ROUND_OFF * cliffs][:MOST_STEPS]
    at = points[levels]
    saved = held_penalty(penalty, law, just_above(at, law)) - held_penalty(penalty, law, at)
    is_real = saved > _SLIGHT * np.abs(expected).max()
    expected = expected.copy()
    expected[levels[is_real]] -= saved[is_real]
    return expected


def just_above(cliffs: Floats, law: Sizes) -> Floats:
    """The upper side of each cliff: too near to lose value, but clear of a mesh's slivers."""
    return cliffs + HAIR * np.maximum(cliffs, law.typical)


def pieces(steps: Floats, lows: Floats, highs: Floats) -> tuple[Ints, Floats, Floats]:
    """Intervals cut at `steps`: the interval that each piece is from, its start and its end."""
    first = np.searchsorted(steps, lows, side="right")
    counts = np.maximum(np.searchsorted(steps, highs) - first, 0) + 1
    owners = np.repeat(np.arange(lows.size), counts)
    after = first[owners] + np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]
    cuts = np.concatenate([[-np.inf], steps, [np.inf]])
    return owners, np.maximum(lows[owners], cuts[after]), np.minimum(highs[owners], cuts[after + 1])


def between_steps(function: Function, steps: Floats, lows: Floats, highs: Floats) -> Floats:
    """The integral over each interval of a function that jumps at `steps`."""
    if steps.size == 0:
        return quadrature.integrate(function, lows, highs)
    owners, starts, ends = pieces(steps, lows, highs)
    left, right = quadrature.inside(starts, ends)
    means = quadrature.integrate(function, left, right) / np.maximum(right - left, TINY)
    return np.bincount(owners, means * (ends - starts), lows.size).astype(float)


def integrals(penalty: Penalty, law: Sizes, lows: Floats, highs: Floats) -> Floats:
    """The integral of `penalty` over each interval of deficits, through its poles too."""
    found, is_plain = np.zeros(lows.size), np.ones(lows.size, dtype=bool)
    for pole in penalty.poles(law):
        margin = _NEAR_A_POLE * (highs - lows)
        for i in np.flatnonzero((lows - margin <= pole.at) & (pole.at <= highs + margin)):
            ends = np.array([lows[i], highs[i]]) - pole.at
            from_pole = [np.sign(end) * measure(penalty, pole, end)[1].sum() for end in ends]
            found[i], is_plain[i] = from_pole[1] - from_pole[0], False
    if is_plain.any():
        starts = np.maximum(lows, ABOVE_ZERO * highs)[is_plain]
        found[is_plain] = between_steps(penalty, penalty.steps(law), starts, highs[is_plain])
    return found
