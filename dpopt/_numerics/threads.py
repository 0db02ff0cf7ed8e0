"""One thread for BLAS, for as long as any call of the library runs.

Its matrices are small, and on a busy machine threads that wait for each other make them many times
slower. The setting belongs to the whole process, so the last call to end puts the caller's back.
"""

import functools
import importlib
import os
import threading
from typing import Any


class _OneThread:
    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []
        if hasattr(os, "register_at_fork"):  # Another thread may hold the lock just then.
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    def __enter__(self) -> None:
        with self._lock:
            if self._calls == 0:
                counts = ((each, each.num_threads) for each in _libraries())
                self._before = [(each, count) for each, count in counts if (count or 1) > 1]
                for each, _ in self._before:
                    each.set_num_threads(1)
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            for each, count in self._before if self._calls == 0 else ():
                each.set_num_threads(count)


@functools.cache
def _libraries() -> list[Any]:
    import threadpoolctl

    importlib.import_module("scipy.linalg")  # It brings a BLAS of its own.
    return list(threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers)


one_thread = _OneThread()
