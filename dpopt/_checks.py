"""Validation of arguments. Every error names the argument and the remedy."""

import math
from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np

from . import _limits as limits
from ._functions import values_of
from ._types import Floats, Ints, NumberOrFunction, Shaped

#: How far from 1 a sum of probabilities may be and still count as round-off.
SUM_TOLERANCE = 1e-9


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        raise _past_floats(name) from None
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, not {value}")
    return result


def _past_floats(name: str) -> ValueError:
    return ValueError(
        f"{name} is past the limit of 1.8e308 on the size of a number; use a smaller one, or a "
        "larger unit"
    )


def positive(name: str, value: Any) -> float:
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return result


def non_negative(name: str, value: Any) -> float:
    result = number(name, value)
    if result < 0:
        raise ValueError(f"{name} must be 0 or more, not {value}")
    return result


def fraction(name: str, value: Any, hint: str = "") -> float:
    """A number strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}{hint}")
    return result


def discount_factor(value: Any) -> float:
    factor = fraction("discount_factor", value, "; for interest i per period use 1 / (1 + i)")
    if 1 / factor == math.inf:
        raise ValueError(f"discount_factor is so near 0, at {value}, that its interest overflows")
    return factor


def interest(value: Any) -> float:
    rate = number("interest", value)
    if rate <= -1:
        raise ValueError(f"interest must be above -1, not {value}; for 2% write 0.02")
    return rate


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`."""
    result = number(name, value)
    if result != int(result) or result < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def array(name: str, values: Any, ndim: int | None = None, allows_infinity: bool = False) -> Floats:
    """A new array of numbers."""
    try:
        if np.asarray(values).dtype.kind not in "iufO":
            raise TypeError
        result = np.array(values, dtype=float)
    except OverflowError:
        raise _past_floats(name) from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers only, not {values!r:.60}") from None
    if ndim is not None and (result.ndim != ndim or result.size == 0):
        kind = "sequence of numbers" if ndim == 1 else "matrix"
        raise ValueError(f"{name} must be a non-empty {kind}, but has shape {result.shape}")
    if not (np.isfinite(result) | (np.isinf(result) & allows_infinity)).all():
        what = "NaN" if allows_infinity else "NaN or an infinite value"
        raise ValueError(f"{name} holds {what}; remove or replace it")
    return result


def probabilities(name: str, values: Any) -> Floats:
    """Non-negative numbers that sum to 1 up to round-off, rescaled to remove it."""
    result = array(name, values, ndim=1)
    if result.min() < 0:
        raise ValueError(f"{name} holds the negative probability {result.min()}; use 0 or more")
    return result / unit_sum(name, result)


def unit_sum(name: str, weights: Floats) -> float:
    total = float(weights.sum())
    if abs(total - 1) > SUM_TOLERANCE:
        raise ValueError(
            f"the probabilities in {name} sum to {total:.12g}, not 1; "
            "add the missing outcomes or divide by the sum"
        )
    return total


def rate_matrix(name: str, values: Any, size: int) -> Floats:
    """A square matrix with non-negative entries off the diagonal."""
    limits.PHASES.check(name, size, "use fewer")
    matrix = array(name, values, ndim=2)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} must be a {size} by {size} matrix, not of shape {matrix.shape}")
    if (matrix - np.diag(np.diag(matrix))).min() < 0:
        raise ValueError(f"{name} has a negative rate off its diagonal; rates must be 0 or more")
    return matrix


def surplus(u: Any, whole: bool = False, name: str = "u") -> Floats:
    """Initial surpluses, in the caller's shape."""
    result = array(name, u)
    if (result < 0).any():
        raise ValueError(f"the surplus {name} must be 0 or more, not {result.min()}: below is ruin")
    if whole and (result != np.floor(result)).any():
        raise ValueError(
            f"the surplus {name} must be a whole number in a discrete model; round it, "
            "or choose a smaller money unit"
        )
    return result


def whole_amounts(amounts: Floats) -> Floats | Ints:
    """Amounts rounded to whole numbers: as int64 if they all fit, and else as floats."""
    rounded = np.round(amounts)
    fits = np.abs(rounded).max(initial=0.0) < 2.0**63
    return rounded.astype(np.int64) if fits else rounded


def shaped(values: Any, like: Floats) -> Shaped:
    """`values` in the shape of the surplus that the caller gave."""
    result = np.asarray(values).reshape(like.shape)
    return result.item() if like.ndim == 0 else result


def coefficient(name: str, value: Any, check: Callable[[str, Any], float]) -> NumberOrFunction:
    """A number that passes `check`, or a function of the surplus."""
    if callable(value):
        return value
    result = check(name, value)
    limits.MAGNITUDE.check(name, abs(result), "use a larger unit")
    return result


def call(name: str, function: Callable[[Any], Any], points: Floats) -> Floats:
    """Call a user's function, vectorised or not, and insist on one number per point."""
    values = values_of(name, function, points)
    if np.isnan(values).any():
        where = points[np.isnan(values)][0]
        raise ValueError(f"{name} is NaN at {where:.6g}; define it for every amount from 0 up")
    return values
