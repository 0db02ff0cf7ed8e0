"""What every call that may take long has around it: one thread for BLAS, and a line of progress."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .. import _progress as progress_line
from .._numerics.threads import one_thread

_Call = TypeVar("_Call", bound=Callable[..., Any])


def watched(call: _Call) -> _Call:
    """The call also takes `progress`. Inside another such call, it is part of that one."""

    @functools.wraps(call)
    def watching(*arguments: Any, progress: bool | None = None, **options: Any) -> Any:
        if progress_line.current.get() is not None:
            return call(*arguments, **options)
        status = progress_line.Status(call.__qualname__, progress_line.is_wanted(progress))
        token = progress_line.current.set(status)
        try:
            with one_thread:
                if not status.is_shown:
                    return call(*arguments, **options)
                with progress_line.shown(status):
                    return call(*arguments, **options)
        finally:
            progress_line.current.reset(token)

    signature = inspect.signature(call)
    added = inspect.Parameter("progress", inspect.Parameter.KEYWORD_ONLY, default=None)
    vars(watching)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), added]
    )
    return cast(_Call, watching)
