"""What meshes and the verification need to know of a penalty's shape."""

import numpy as np

from .._distributions.penalty import Penalty
from .._distributions.sizes import Sizes
from .._numerics import quadrature
from .._numerics.poles import measure
from .._numerics.roughness import outline
from .._types import Floats


def cliff_of(penalty: Penalty, scale: float) -> float:
    """The limit of `penalty` at a deficit of 0; or 0 if it has none, as a singular one does not."""
    if penalty.constant is not None:
        return penalty.constant
    near, nearer = penalty(scale * np.array([1e-9, 1e-12]))
    return float(nearer) if abs(near - nearer) <= 1e-3 * abs(nearer) else 0.0


def steps_of(penalty: Penalty, law: Sizes) -> Floats:
    """The deficits at which `penalty` jumps, among those that the atoms of `law` can leave."""
    if not callable(penalty.amount) or law._atoms.size == 0 or penalty.poles(law):
        return np.empty(0)
    knots = law._atoms[-1] * np.linspace(1e-3, 1, 512) ** 2
    return outline(penalty, knots, 1e-3 * float(np.abs(penalty(knots)).max())).jumps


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
        found[is_plain] = quadrature.integrate(penalty, starts[is_plain], highs[is_plain])
    return found
