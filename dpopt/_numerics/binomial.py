"""Raw moments, with the orders 0, 1, ... along the first axis."""

import math

import numpy as np

from .._types import Floats


def with_order_zero(raw: Floats) -> Floats:
    return np.concatenate([np.ones((1, *raw.shape[1:])), raw])


def shifted(raw: Floats, shift: Floats) -> Floats:
    """The moments after adding `shift`."""
    orders = range(len(raw))
    return np.array(
        [sum(math.comb(n, k) * shift**k * raw[n - k] for k in range(n + 1)) for n in orders]
    )
