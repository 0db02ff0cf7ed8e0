"""The decorators for compiled kernels.

A kernel fills arrays that it is given. If it returned one, Ctrl-C would surface as a SystemError.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def _compile(function: _F, **options: Any) -> _F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable folder for its cache.
        return cast(_F, numba.njit(**options)(function))


def kernel(function: _F) -> _F:
    """Compile on first use, and cache on disk where that is possible."""
    return _compile(function)


def vector_kernel(function: _F) -> _F:
    """A `kernel` whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: _F) -> _F:
    """A `kernel` that is copied into the kernels that call it."""
    return _compile(function, inline="always")
