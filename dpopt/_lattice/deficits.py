"""What grids and the verification need to know of a penalty's shape."""

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty
from .._distributions.sizes import Sizes
from .._numerics import quadrature
from .._numerics.poles import measure
from .._numerics.roughness import outline
from .._types import EPS, Floats, Function, Ints

#: Amounts that differ by less than this share were typed as the same.
ROUND_OFF = 1e-13
#: One side of a cliff lies this share of its place from it.
HAIR = 1e-8
#: The scan for steps is dense from a median claim over this to that claim times this. It has so
#: many cells to a doubling, and reads each at eight places: one every 0.034% of the deficit.
_SPAN, _CELLS = 1024, 256
#: The scan leaves out this share of its place on each side of a pole, where all looks like a step.
_BESIDE_A_POLE = 1e-3
#: The most steps that are followed, and the most pairs of an atom and a step. They bound the time.
_MOST_STEPS, _MOST_PAIRS = 1024, 100_000
#: A smaller share of the expected penalty is what a smooth penalty changes by over a `HAIR`.
_SLIGHT = 1e-6
#: Simpson's rule serves where a tail bends within a cell by less than this share of its fall.
_BENT = 1e-2


def cliff_of(penalty: Penalty, scale: float) -> float:
    """The limit of `penalty` at a deficit of 0; or 0 if it has none, as a singular one does not."""
    if penalty.constant is not None:
        return penalty.constant
    near, nearer = penalty(scale * np.array([1e-9, 1e-12]))
    return float(nearer) if abs(near - nearer) <= 1e-3 * abs(nearer) else 0.0


def steps_of(penalty: Penalty, law: Sizes) -> Floats:
    """Ascending, the deficits at which `penalty` jumps, among those that `law` can leave."""
    if not callable(penalty.amount):
        return np.empty(0)
    known = vars(penalty).setdefault("_steps", {})  # Every grid of one call asks again.
    if id(law) not in known:
        known[id(law)] = law, _scan(penalty, law)
    return known[id(law)][1]


def _scan(penalty: Penalty, law: Sizes) -> Floats:
    def amounts(deficits: Floats) -> Floats:
        return np.nan_to_num(penalty.probe(deficits), nan=0.0, posinf=0.0, neginf=0.0)

    first, last = law.anchor / _SPAN, min(law.reach, law.anchor * _SPAN)
    last = max(last, law.atoms.max(initial=0.0)) * (1 + 1e-9)  # A step may lie on the last atom.
    dense = np.geomspace(first, last, int(_CELLS * np.log2(last / first)))
    knots = np.append(np.geomspace(first / _SPAN, first, _CELLS, endpoint=False), dense)
    poles = np.array([pole.at for pole in penalty.poles(law)])
    knots = knots[(np.abs(knots[:, None] - poles) > _BESIDE_A_POLE * poles).all(axis=1)]
    few = knots[::16]
    size = 1e-3 * float(np.abs(amounts(few) * law.survival(few)).max())
    runs = [run for run in np.split(knots, np.searchsorted(knots, poles)) if run.size > 1]
    with np.errstate(all="ignore"):
        jumps = np.concatenate([outline(amounts, run, size).jumps for run in runs])
    jumps = jumps[np.diff(jumps, prepend=0.0) > ROUND_OFF * jumps][:_MOST_STEPS]
    # `x > 0.3` jumps at the float after 0.3, but the step is where it was typed.
    typed = np.array([float(f"{jump:.13g}") for jump in jumps])
    return np.where(np.abs(typed - jumps) <= 4 * np.spacing(jumps), typed, jumps)


def cliffs_of(penalty: Penalty, law: Sizes) -> Floats:
    """Ascending, the surpluses from which an atom of `law` leaves a deficit right on a step."""
    atoms = law.atoms[:, None]
    if atoms.size == 0:
        return np.empty(0)
    places = atoms - steps_of(penalty, law)[: max(_MOST_PAIRS // atoms.size, 1)]
    places[np.abs(places) <= ROUND_OFF * atoms] = 0.0
    places = np.unique(places[places >= 0])
    return places[np.diff(places, prepend=-np.inf) > ROUND_OFF * places]


def held_penalty(penalty: Penalty, law: Atoms, u: Floats) -> Floats:
    """``E[penalty(Y - u); Y > u]``. A deficit within round-off of a step, or of 0, is on it."""
    deficits, slack = law.points - u[:, None], ROUND_OFF * law.points
    ruins, steps = deficits > slack, steps_of(penalty, law)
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
    levels = levels[np.abs(points[levels] - cliffs) <= ROUND_OFF * cliffs][:_MOST_STEPS]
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


def inside(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Pieces less their very ends, where a rule would read the other side of a step."""
    margin = np.minimum(16 * np.spacing(ends), (ends - starts) / 4)
    return starts + margin, ends - margin


def between_steps(function: Function, steps: Floats, lows: Floats, highs: Floats) -> Floats:
    """The integral over each interval of a function that jumps at `steps`."""
    if steps.size == 0:
        return quadrature.integrate(function, lows, highs)
    owners, starts, ends = pieces(steps, lows, highs)
    left, right = inside(starts, ends)
    means = quadrature.integrate(function, left, right) / np.maximum(right - left, 1e-300)
    return np.bincount(owners, means * (ends - starts), lows.size).astype(float)


def integrals(penalty: Penalty, law: Sizes, lows: Floats, highs: Floats) -> Floats:
    """The integral of `penalty` over each interval of deficits, through its poles too."""
    found, is_plain = np.zeros(lows.size), np.ones(lows.size, dtype=bool)
    for pole in penalty.poles(law):
        margin = 1e-3 * (highs - lows)
        for i in np.flatnonzero((lows - margin <= pole.at) & (pole.at <= highs + margin)):
            ends = np.array([lows[i], highs[i]]) - pole.at
            from_pole = [np.sign(end) * measure(penalty, pole, end)[1].sum() for end in ends]
            found[i], is_plain[i] = from_pole[1] - from_pole[0], False
    if is_plain.any():  # The deficit 0 is left out: the penalty need not be defined there.
        starts = np.maximum(lows, 1e-14 * highs)
        steps = steps_of(penalty, law)
        found[is_plain] = between_steps(penalty, steps, starts[is_plain], highs[is_plain])
    return found


def within(
    law: Sizes, points: Floats, beyond: Floats, low: float, high: float, averaged: bool
) -> tuple[Floats, Floats]:
    """``P(low < D <= high)`` and ``E[D; low < D <= high]`` for the deficit D of one claim Y.

    There is one of each for the cell between each two `points`, over which ``P(Y > u)`` averages
    to `beyond`. With S(x) = P(D > x), the second is ``low S(low) - high S(high) + ∫ S``.
    """
    widths, top = np.diff(points), points[-1:]
    first = beyond if low == 0 else _mean_tails(law, points + low)
    if high == np.inf:
        chance, ends, rest = first, low * first, law.stop_loss(top[0] + low) if first[-1] else 0.0
    else:
        last = _mean_tails(law, points + high)
        chance, ends, rest = (
            first - last,
            low * first - high * last,
            float(law.areas(top + low, top + high)[0]),
        )
    areas = chance * widths
    return chance, ends + rest + np.cumsum(areas[::-1])[::-1] - averaged * areas / 2


def _mean_tails(law: Sizes, points: Floats) -> Floats:
    """The average survival probability between each two points: by Simpson where it is smooth."""
    lows, highs = points[:-1], points[1:]
    ends, middle = law.survival(points), law.survival((lows + highs) / 2)
    bend = (ends[:-1] + ends[1:]) / 2 - middle
    means = middle + bend / 3
    rough = np.flatnonzero(np.abs(bend) > _BENT * (ends[:-1] - ends[1:]) + EPS * middle)
    exact = law.areas(lows[rough], highs[rough]) / (highs - lows)[rough]
    means[rough] = exact.clip(ends[rough + 1], ends[rough])
    return means
