"""The line that shows how a long call is getting on.

Code at any depth may say what it is doing. A thread of the outermost call shows that, once the call
has taken a while, so that a short one costs next to nothing.
"""

import importlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

#: The seconds before anything is shown, and between two updates.
_DELAY, _TICK = 2.0, 0.25


@dataclass
class Status:
    """`done` is the share of the work, if that is known."""

    name: str
    is_shown: bool
    doing: str = ""
    done: float | None = None


#: That of the outermost call in this thread.
current: ContextVar[Status | None] = ContextVar("status", default=None)
_is_silenced = ContextVar("is_silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Meanwhile, calls in this thread show nothing unless they are told to."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)


def doing(words: str) -> None:
    if status := current.get():
        status.doing = words


def is_wanted(progress: Any) -> bool:
    """Check the argument `progress`. By default it shows in a terminal and in a notebook."""
    if progress is not None:
        if progress not in (True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r:.60}")
        return bool(progress)
    if _is_silenced.get() or os.environ.get("DPOPT_PROGRESS") == "0":
        return False
    try:
        return _in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no such stream, or it is closed.
        return False


def bar(**options: Any) -> Any:
    """A widget in a notebook that has them, and else text. `tqdm.auto` would warn of the latter."""
    has_widgets = _in_notebook() and importlib.util.find_spec("ipywidgets") is not None
    with suppress(AttributeError, ValueError, OSError):
        if not all(os.get_terminal_size(sys.stderr.fileno())):  # tqdm would find no room.
            options |= {"ncols": 80, "nrows": 24}
    return importlib.import_module("tqdm.auto" if has_widgets else "tqdm").tqdm(**options)


@contextmanager
def shown(status: Status) -> Iterator[None]:
    """The line is gone again when the call ends."""
    is_over = threading.Event()
    thread = threading.Thread(target=_show, args=(status, is_over), daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def _show(status: Status, is_over: threading.Event) -> None:
    start = time.monotonic()
    if is_over.wait(_DELAY):
        return
    with bar(bar_format="{desc}", leave=False) as line:
        while True:
            line.set_description_str(in_words(status, time.monotonic() - start))
            if is_over.wait(_TICK):
                break


def in_words(status: Status, seconds: float) -> str:
    parts = [f"{status.name}: {_clock(seconds)}", status.doing]
    if status.done:
        left = seconds * (1 - status.done) / status.done
        parts.append(f"{status.done:.0%} done, about {_clock(left)} left")
    return ", ".join(filter(None, parts))


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
