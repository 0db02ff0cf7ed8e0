"""Products and reciprocals of power series: loops for short ones, FFTs for long ones."""

import numpy as np

from .._types import Floats
from .fourier import backward, fast_length, forward
from .jit import kernel, vector_kernel

#: A loop beats an FFT up to so many terms at any length, and up to so many multiplications.
_SHORT, _SMALL = 96, 1_200_000
#: The loop of a reciprocal takes one term at a time, and beats doubling up to so many.
_SMALL_RECIPROCAL = 100_000
#: A kept spectrum saves one transform of three, so it serves up to this multiple of the length.
_OVERSIZE = 1.4


class Series:
    """A fixed factor of many products. It keeps its spectrum between them."""

    def __init__(self, terms: Floats) -> None:
        self.terms = terms
        self._spectrum = np.empty(0, dtype=complex)
        self._length = 0
        self._kept = 0

    def times(self, other: Floats, count: int) -> Floats:
        """The first `count` terms of the product with `other`."""
        terms, other = self.terms[:count], other[:count]
        if _loop_is_faster(terms.size, other.size, count):
            short, long = (terms, other) if terms.size < other.size else (other, terms)
            product = np.zeros(count)
            _add_product(np.ascontiguousarray(short), np.ascontiguousarray(long), product)
            return product
        needed = max(max(self._kept, terms.size) + other.size - 1, count)
        if self._kept < terms.size or not needed <= self._length <= _OVERSIZE * needed:
            self._kept = terms.size
            self._length = fast_length(max(terms.size + other.size - 1, count))
            self._spectrum = forward(terms, self._length)
        spectrum = forward(other, self._length)
        spectrum *= self._spectrum
        return backward(spectrum, self._length)[:count]

    def ahead(self, other: Floats) -> Floats:
        """``sum(terms[j] * other[i + j])`` for each index ``i`` of `other`."""
        return self.times(other[::-1], other.size)[::-1]


def renewal_sequence(weights: Floats, count: int) -> Floats:
    """The first `count` terms of ``1 / (1 - z * weights(z))``, by Newton's doubling."""
    weights = weights[: count - 1]
    if weights.size <= _SHORT or weights.size * count <= _SMALL_RECIPROCAL:
        sequence = np.zeros(count)
        _fill_renewal(weights[::-1].copy(), sequence)
        return sequence
    known = (count + 1) // 2
    head = renewal_sequence(weights, known)
    if _loop_is_faster(known, weights.size, count):
        factor = Series(head)
        defect = factor.times(weights, count - 1)[known - 1 :]
        return np.concatenate([head, factor.times(defect, count - known)])
    length = fast_length(count)
    spectrum = forward(head, length)
    # A middle product: what wraps around falls on terms that are not used.
    defect = backward(forward(weights, length) * spectrum, length)
    spectrum *= forward(defect[known - 1 : count - 1], length)
    return np.concatenate([head, backward(spectrum, length)[: count - known]])


def trimmed(terms: Floats) -> Floats:
    """`terms` without their trailing zeros."""
    return terms[: _support(terms)]


def _loop_is_faster(first: int, second: int, count: int) -> bool:
    shorter = min(first, second)
    return shorter <= _SHORT or shorter * count <= _SMALL


@kernel
def _support(terms: Floats) -> int:
    end = terms.size
    while end > 0 and terms[end - 1] == 0:
        end -= 1
    return end


@vector_kernel
def _add_product(short: Floats, long: Floats, product: Floats) -> None:
    """Four terms of `short` at a time, which saves most loads and stores of `product`."""
    size = min(long.size, product.size)
    padded, factors = np.zeros(size + 6), np.zeros(short.size + 3)
    for i in range(size):  # Slices would take seconds longer to compile.
        padded[i + 3] = long[i]
    for j in range(short.size):
        factors[j] = short[j]
    first, second, third, fourth = padded[3:], padded[2:], padded[1:], padded
    for j in range(0, short.size, 4):
        a, b, c, d, rest = factors[j], factors[j + 1], factors[j + 2], factors[j + 3], product[j:]
        if a != 0 or b != 0 or c != 0 or d != 0:
            for i in range(min(size + 3, rest.size)):
                rest[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]


@vector_kernel
def _fill_renewal(reversed_weights: Floats, sequence: Floats) -> None:
    sequence[0] = 1.0
    for k in range(1, sequence.size):
        width = min(k, reversed_weights.size)
        weights = reversed_weights[reversed_weights.size - width :]
        past = sequence[k - width : k]
        total = 0.0
        for i in range(width):
            total += weights[i] * past[i]
        sequence[k] = total
