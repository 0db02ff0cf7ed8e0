"""What ruin costs, and where that cost jumps or is unbounded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks as checks
from .._errors import InfinitePenaltyError
from .._functions import values_of
from .._numerics.poles import Pole, find_poles, is_integrable
from .._numerics.roughness import outline
from .._types import Floats, NumberOrFunction
from .sizes import Sizes

#: Amounts that differ by less than this share were typed as the same.
ROUND_OFF = 1e-13
#: The most steps that are followed. It bounds the time.
MOST_STEPS = 1024
#: The scan for steps is dense from a median claim over this to that claim times this. It has so
#: many cells to a doubling, and reads each at eight places: one every 0.034% of the deficit.
_SPAN, _CELLS = 1024, 256
#: It goes this share past the last atom, on which a step may lie. It leaves out this share of its
#: place on each side of a pole, where all looks like a step.
_PAST_THE_END, _BESIDE_A_POLE = 1e-9, 1e-3
#: Where the penalty is near 0, a jump is judged against this share of its largest likely amount.
_LEAST_SIZE = 1e-3
#: `x > 0.3` jumps at the float after 0.3. A step within so many floats of a short decimal is there.
_TYPED_FLOATS = 4


@dataclass(frozen=True)
class Penalty:
    """What ruin costs: a number, or a function of the deficit."""

    amount: NumberOrFunction = 0.0

    @property
    def constant(self) -> float | None:
        """The penalty, if it does not depend on the deficit."""
        return None if callable(self.amount) else self.amount

    @property
    def at_zero(self) -> float:
        """The penalty for creeping into ruin."""
        amount = float(self(np.zeros(1))[0])
        if not np.isfinite(amount):
            raise ValueError(
                "penalty is infinite at a deficit of 0, and this surplus can creep into ruin with "
                "just that deficit; give penalty a finite value at 0"
            )
        return amount

    def rewards(self) -> "Penalty":
        """The same on creeping into ruin. At any deficit, only what ruin pays is left."""
        return Penalty(lambda x: self.probe(np.asarray(x)).clip(max=np.where(x == 0, np.inf, 0)))

    def unchecked(self, deficits: Floats) -> Floats:
        """The penalty where a deficit may fall on a pole, so that NaN is no fault."""
        if callable(self.amount):
            return values_of("penalty", self.amount, deficits)
        return self(deficits)

    def poles(self, law: Sizes) -> list[Pole]:
        """Where the penalty is unbounded, among the deficits that `law` can leave."""
        if not callable(self.amount):
            return []
        key = law.anchor, law.reach
        if key not in self._poles:
            found = find_poles(self.probe, *key)
            for pole in found:
                if not is_integrable(self, pole):
                    raise ValueError(
                        f"the expected penalty at ruin is infinite, or too nearly so: penalty "
                        f"grows like 1 / distance or faster near the deficit {pole.at:.6g}; cap "
                        "it there, as in numpy.minimum(amount, limit)"
                    )
            self._poles[key] = found
        return self._poles[key]

    def steps(self, law: Sizes) -> Floats:
        """Ascending, the deficits at which the penalty jumps, among those that `law` can leave."""
        if not callable(self.amount):
            return np.empty(0)
        if law not in self._steps:
            self._steps[law] = _find_steps(self, law)
        return self._steps[law]

    # Every grid of one call asks again, so what the searches found is kept.
    @cached_property
    def _poles(self) -> dict[tuple[float, float], list[Pole]]:
        return {}

    @cached_property
    def _steps(self) -> dict[Sizes, Floats]:
        return {}

    def probe(self, deficits: Floats) -> Floats:
        """The penalty for a search, which may stray a little past where it is defined."""
        try:
            return self.unchecked(deficits)
        except ValueError:
            if deficits.size == 1:
                return np.full(deficits.shape, np.nan)
            halves = np.array_split(deficits.ravel(), 2)
            return np.concatenate([self.probe(half) for half in halves]).reshape(deficits.shape)

    def __call__(self, deficits: Floats) -> Floats:
        if callable(self.amount):
            return checks.call("penalty", self.amount, deficits)
        return np.full(deficits.shape, self.amount)


def _find_steps(penalty: Penalty, law: Sizes) -> Floats:
    def amounts(deficits: Floats) -> Floats:
        return np.nan_to_num(penalty.probe(deficits), nan=0.0, posinf=0.0, neginf=0.0)

    first, last = law.anchor / _SPAN, min(law.reach, law.anchor * _SPAN)
    last = max(last, law.atoms.max(initial=0.0)) * (1 + _PAST_THE_END)
    dense = np.geomspace(first, last, int(_CELLS * np.log2(last / first)))
    knots = np.append(np.geomspace(first / _SPAN, first, _CELLS, endpoint=False), dense)
    poles = np.array([pole.at for pole in penalty.poles(law)])
    knots = knots[(np.abs(knots[:, None] - poles) > _BESIDE_A_POLE * poles).all(axis=1)]
    few = knots[::16]
    size = _LEAST_SIZE * float(np.abs(amounts(few) * law.survival(few)).max())
    runs = [run for run in np.split(knots, np.searchsorted(knots, poles)) if run.size > 1]
    with np.errstate(all="ignore"):
        jumps = np.concatenate([outline(amounts, run, size).jumps for run in runs])
    jumps = jumps[np.diff(jumps, prepend=0.0) > ROUND_OFF * jumps][:MOST_STEPS]
    typed = np.array([float(f"{jump:.13g}") for jump in jumps])
    return np.where(np.abs(typed - jumps) <= _TYPED_FLOATS * np.spacing(jumps), typed, jumps)


def finite_penalty(expected: Floats) -> Floats:
    """Pass expected penalties through, unless one is infinite."""
    if np.isfinite(expected).all():
        return expected
    raise InfinitePenaltyError(
        "the expected penalty at ruin is infinite: penalty is infinite at a deficit that can "
        "occur, or grows faster than the tail of the claims falls; cap it, as in "
        "numpy.minimum(amount, limit), or use a lighter tail"
    )
