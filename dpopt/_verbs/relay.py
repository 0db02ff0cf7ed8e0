"""Warnings of a task, carried from the process that runs it to the one that asked for it.

Warning filters belong to a whole process. So the caller's are never touched, and a worker's are
changed only while it has a task, however many threads it runs them on.
"""

import os
import threading
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from .._errors import AccuracyWarning, occasion, warn_inaccurate

Process = tuple[int, uuid.UUID]

#: Tells this process from one with the same number on another machine.
_TOKEN = uuid.uuid4()


class Notice(NamedTuple):
    """A warning as plain data."""

    text: str
    category: type[Warning]
    filename: str
    line: int

    def issue(self) -> None:
        if self.category is AccuracyWarning:
            warn_inaccurate(self.text)
            return
        try:
            warning = self.category(self.text)
        except TypeError:  # The class wants other arguments than a message.
            warning = UserWarning(self.text)
        warnings.warn_explicit(warning, type(warning), self.filename, self.line)


_notices: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)


def this_process() -> Process:
    return os.getpid(), _TOKEN


@contextmanager
def relayed(label: str, caller: Process) -> Iterator[list[Notice]]:
    """The warnings that `caller` must issue, each ending in `label`. Its own reach it directly."""
    notices: list[Notice] = []
    with ExitStack() as stack:
        stack.callback(occasion.reset, occasion.set(label))
        if this_process() != caller:
            stack.callback(_notices.reset, _notices.set(notices))
            stack.enter_context(_recorder)
        yield notices


class _Recorder:
    """Sends every warning to its thread's notices, from the first entry to the last exit."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._show = warnings.showwarning
                self._undo.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = self._record

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()

    def _record(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: Any = None,
        line: str | None = None,
    ) -> None:
        notices, label = _notices.get(), occasion.get()
        if notices is None:
            self._show(message, category, filename, lineno, file, line)
            return
        notice = Notice(str(message).removesuffix(label) + label, category, filename, lineno)
        if notice not in notices:
            notices.append(notice)


_recorder = _Recorder()
