"""The decorators for compiled kernels.

A kernel fills arrays that it is given. If it returned one, Ctrl-C would surface as a SystemError.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def threads() -> int:
    """How many threads to use: what `numba.set_num_threads` set in this thread, or else all."""
    try:
        numba.threading_layer()
    except ValueError:  # Nothing was set. Asking would start the layer, and OpenMP's forbids fork.
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def _compile(function: _F, **options: Any) -> _F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
        # Numba's stamp covers the kernel's own file, but callees and constants from other files
        # are compiled in too. It has no public way to say so.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _digest(Path(function.__code__.co_filename))
    except (RuntimeError, OSError, AttributeError):
        # There is no writable folder, no source, or no such stamp. No cache beats a stale one.
        compiled = numba.njit(**options)(function)
    return cast(_F, compiled)


@cache
def _digest(path: Path) -> str:
    """A hash of the source at `path` and of all that it imports from its package, at any depth."""
    reached, pending = {path}, [path]
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending += new
    return hashlib.sha256("".join(map(_source, sorted(reached))).encode()).hexdigest()


@cache
def _imports(path: Path) -> set[Path]:
    """The files that the relative imports at the top level of `path` name."""
    candidates = set()
    for dots, module, names in _RELATIVE_IMPORT.findall(_source(path)):
        origin = path.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates.add(origin.with_suffix(".py"))
        if origin.is_dir():
            candidates |= {origin / f"{name}.py" for name in re.findall(r"\w+", names)}
    return {each for each in candidates if each.is_file()}


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def kernel(function: _F) -> _F:
    """Compile on first use, and cache on disk where that is possible."""
    return _compile(function)


def vector_kernel(function: _F) -> _F:
    """A `kernel` whose sums may be reordered, so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inline_kernel(function: _F) -> _F:
    """A `kernel` that is copied into the kernels that call it."""
    return _compile(function, inline="always")


def lean_kernel(function: _F) -> _F:
    """A `kernel` that makes no arrays, and so need not count the references to those it passes on.

    The counts are atomic, and would take a third of the time of a path.
    """
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled
