"""The values of a user's function of one amount.

What the function means is what it returns for one number. A call with a whole array is only a
faster way to the same values, so it is used where it works and agrees with single calls.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._types import Floats

UserFunction = Callable[[Any], Any]

#: Where an array's values are compared with single calls, as shares of its length.
_SPOTS = np.array([0.0, 0.03, 0.38, 0.71, 1.0])
#: NumPy's routines for arrays and for numbers differ by round-off, which a formula may amplify.
_AGREEMENT = 1e-9
#: A function has levelled off if it changes by less than this share of its size.
_LEVEL = 1e-14
#: So many halvings find an overflow to 0.1%. The level is judged at these shares of that place.
_HALVINGS, _BEFORE_OVERFLOW = 10, (1e-3, 0.99, 1.0)


def values_of(name: str, function: UserFunction, points: Floats) -> Floats:
    """The value at each point, which may be infinite or NaN."""
    flat = np.asarray(points, dtype=float).ravel()
    if isinstance(function, np.vectorize) and function.otypes is None and not function.signature:
        function = function.pyfunc
    with np.errstate(all="ignore"):
        values = _all_at_once(function, flat) if flat.size > _SPOTS.size else None
        if values is None:
            values = _one_by_one(name, function, flat)
    return values.reshape(points.shape)


def _all_at_once(function: UserFunction, points: Floats) -> Floats | None:
    """The values from one call, or None if that fails or cannot be trusted."""
    spots = (_SPOTS * (points.size - 1)).astype(int)
    try:
        # A numpy.vectorize inside the function gives all results the type of the first.
        lead = next(x for x in points[spots] if not _casts_to_integers(function, x))
        result = np.asarray(function(np.append(lead, points)))
        if result.dtype.kind not in "biufO" or result.shape not in ((), (points.size + 1,)):
            return None
        values = np.broadcast_to(result.astype(float), points.size + 1)[1:]
        for spot in spots:
            single = _at(function, points[spot])
            both_nan = math.isnan(single) and math.isnan(values[spot])
            if not (both_nan or math.isclose(single, values[spot], rel_tol=_AGREEMENT)):
                return None
    except Exception:  # If the function itself is at fault, single calls will show it.
        return None
    return values


def _casts_to_integers(function: UserFunction, x: float) -> bool:
    """Whether a call with an array that starts at `x` turns Python's numbers into integers."""
    watched = np.full(2, x).view(_Watched)
    watched.casts = []
    try:
        function(watched)
    except Exception:  # Some functions take plain arrays only.
        return False
    return bool(watched.casts)


class _Watched(np.ndarray):
    """An array that notes when one derived from it is cast from objects to integers."""

    casts: list[np.dtype[Any]]

    def __array_finalize__(self, source: Any) -> None:
        self.casts = getattr(source, "casts", [])
        if source is not None and source.dtype.kind == "O" and self.dtype.kind in "biu":
            self.casts.append(self.dtype)


def _one_by_one(name: str, function: UserFunction, points: Floats) -> Floats:
    values = np.empty(points.size)
    past_overflow = None
    for i, x in enumerate(points):
        try:
            values[i] = _at(function, x)
        except OverflowError:
            if past_overflow is None:
                past_overflow = _past_overflow(function, x)
            values[i] = past_overflow
        except (ZeroDivisionError, ValueError) as error:
            # Python's math raises at a pole, where NumPy gives an infinity.
            if not _works_at(function, math.nextafter(x, math.inf)):
                raise ValueError(
                    f"{name} fails at {x:.6g} ({error}); define it for every amount from 0 up"
                ) from error
            values[i] = math.inf
        except TypeError as error:
            raise TypeError(
                f"{name} must take one amount and return one real number, but at {x:.6g}: {error}"
            ) from error
    return values


def _at(function: UserFunction, x: float) -> float:
    try:
        result = function(np.float64(x))
    except (TypeError, IndexError, AttributeError, AssertionError, ValueError) as error:
        try:  # The function may take arrays only.
            result = function(np.full(2, x))
            result = result[0] if np.shape(result) == (2,) else result
        except Exception:
            raise error from None
    if isinstance(result, float | int):
        return float(result)
    array = np.asarray(result, dtype=object if isinstance(result, list | tuple) else None)
    if array.size != 1 or array.dtype.kind not in "biufO":
        raise TypeError(f"it returned {result!r:.60}")
    return float(array.item())


def _works_at(function: UserFunction, x: float) -> bool:
    try:
        _at(function, x)
    except (ArithmeticError, ValueError):
        return False
    return True


def _past_overflow(function: UserFunction, x: float) -> float:
    """The value from where Python's math overflows: a level reached before that, or infinity.

    ``1 / (1 + math.exp(u))`` raises from u = 710 on, long after it has levelled off.
    """
    low, high = x / 2, x
    while not _works_at(function, low):
        if low == 0:
            return math.inf
        low, high = low / 2, low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _works_at(function, middle) else (low, middle)
    early, near, last = (_at(function, share * low) for share in _BEFORE_OVERFLOW)
    is_level = abs(last - near) <= _LEVEL * max(abs(early), abs(last))
    return last if is_level else math.copysign(math.inf, last)
