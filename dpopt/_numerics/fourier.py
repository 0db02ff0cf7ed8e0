"""Real FFTs for convolution: the spectra may be in any order, as long as it is always the same.

A long transform is done as a matrix, by columns and then by rows (Bailey's four steps). Each
small transform then fits in the cache, all cores can share the work, and SciPy keeps no plan as
large as the data.
"""

import cmath
import math
from typing import Any

import numpy as np
import scipy

from .._types import Floats
from .jit import kernel, threads

#: A longer transform leaves the cache, and is done as a matrix of so many rows.
_LONG, _ROWS = 2**18, 256
#: So many turns share one sine and cosine, which cost far more than a product.
_BLOCK = 64


def fast_length(least: int) -> int:
    if least <= _LONG:
        return int(scipy.fft.next_fast_len(least, real=True))
    return _ROWS * int(scipy.fft.next_fast_len(-(-least // _ROWS), real=True))


def forward(terms: Floats, length: int) -> Any:
    """The spectrum of `terms` padded to `length`, which `fast_length` gave."""
    if length <= _LONG:
        return scipy.fft.rfft(terms, length)
    width, workers = length // _ROWS, threads()
    padded = np.zeros((_ROWS, width))
    padded.ravel()[: terms.size] = terms
    spectrum = scipy.fft.rfft(padded, axis=0, workers=workers)
    _twiddle(spectrum, -2 * math.pi / length)
    return scipy.fft.fft(spectrum, axis=1, overwrite_x=True, workers=workers)


def backward(spectrum: Any, length: int) -> Floats:
    """The terms of a spectrum, which is overwritten."""
    if length <= _LONG:
        return scipy.fft.irfft(spectrum, length, overwrite_x=True)
    workers = threads()
    spectrum = scipy.fft.ifft(spectrum, axis=1, overwrite_x=True, workers=workers)
    _twiddle(spectrum, 2 * math.pi / length)
    return scipy.fft.irfft(spectrum, _ROWS, axis=0, workers=workers).ravel()


@kernel
def _twiddle(matrix: Any, angle: float) -> None:
    """Turn entry (i, j) by ``angle * i * j``."""
    fine = np.empty(_BLOCK, dtype=np.complex128)
    for i in range(1, matrix.shape[0]):
        for j in range(_BLOCK):
            fine[j] = cmath.rect(1.0, angle * (i * j))
        for start in range(0, matrix.shape[1], _BLOCK):
            coarse = cmath.rect(1.0, angle * (i * start))
            for j in range(min(_BLOCK, matrix.shape[1] - start)):
                matrix[i, start + j] *= coarse * fine[j]
