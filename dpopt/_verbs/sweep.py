"""One function over a grid of parameters."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .. import _limits as limits
from .. import _progress as line
from .relay import Notice, Process, relayed, this_process

Row = dict[str, Any]
Outcome = tuple[Row, list[Notice]]

#: Tasks for each worker between two updates of the bar, if the backend returns results in bulk.
_BATCH = 16


def sweep(
    function: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]],
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[Row]:
    """Call `function` with every combination of the values in `grid`.

    Parameters
    ----------
    function : callable
        Takes the names of `grid` as keywords. A mapping that it returns becomes columns of the
        row; anything else goes into the column ``result``.
    grid : mapping of name to values
        The last name varies fastest.
    n_jobs : int, optional
        The number of processes; -1 is one per core. By default one, or what
        ``joblib.parallel_config`` sets, which can be a Dask cluster.
    progress : bool, optional
        Show a progress bar. By default on a terminal and in a notebook.

    Returns
    -------
    list of dict
        One row for each combination, in order, ready for ``pandas.DataFrame``. Its ``failure``
        is None, or the error that this combination raised. Warnings from other processes are
        issued again here. They, and every `AccuracyWarning`, name their row.

    Examples
    --------
    >>> import dpopt as dp
    >>> def top(v):
    ...     model = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=v)
    ...     return {"barrier": dp.solve(model).bands[-1][1]}
    >>> dp.sweep(top, {"v": [0.9, 0.99]})
    [{'v': 0.9, 'barrier': 1, 'failure': None}, {'v': 0.99, 'barrier': 7, 'failure': None}]
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r:.60}")
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of processes, or -1 for all, not {n_jobs!r}")
    combinations = _combinations(grid)
    rows: list[Row] = []
    caller = this_process()
    with line.bar(total=len(combinations), disable=not line.is_wanted(progress)) as bar:
        # A worker that dies, or a result that cannot be sent back, ends joblib's whole call. Then
        # the calls restart from one combination at a time, so that the culprit fails alone.
        length = len(combinations)
        while len(rows) < len(combinations):
            pending = combinations[len(rows) : len(rows) + length]
            tasks = (functools.partial(_task, function, each, caller) for each in pending)
            outcomes = _outcomes(tasks, n_jobs)
            try:
                for row, notices in outcomes:
                    rows.append(_with_warnings(row, notices, combinations[len(rows)]))
                    bar.update()
                length *= 2
            except Exception as error:
                if len(pending) == 1:
                    rows.append(_failed(pending[0], error))
                    bar.update()
                length = 1
    return rows


def _outcomes(tasks: Iterator[Callable[[], Outcome]], n_jobs: int | None) -> Iterator[Outcome]:
    """The results in order, from whichever backend joblib is set to."""
    import joblib

    def streamed(parallel: Any) -> Iterator[Outcome]:
        yield from parallel(joblib.delayed(task)() for task in tasks)

    def batched(parallel: Any) -> Iterator[Outcome]:
        # The backend "multiprocessing" uses plain pickle too, which refuses lambdas.
        portable = (joblib.wrap_non_picklable_objects(task, keep_wrapper=False) for task in tasks)
        with parallel:
            size = _BATCH * joblib.effective_n_jobs(n_jobs)
            while batch := list(itertools.islice(portable, size)):
                yield from parallel((task, (), {}) for task in batch)

    try:
        return streamed(joblib.Parallel(n_jobs=n_jobs, return_as="generator"))
    except ValueError:  # The backend cannot yield results one by one.
        return batched(joblib.Parallel(n_jobs=n_jobs))


def _combinations(grid: Any) -> list[Row]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise TypeError("grid must map each argument's name to its values, as in {'v': [0.9]}")
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"grid[{name!r}] must be a list of values; for one, write [{values!r}]")
        if name in ("result", "failure"):
            raise ValueError(f"grid may not use the name {name!r}, which is a column of the result")
    most = int(limits.SWEEP_ROWS.most)
    axes = [list(itertools.islice(values, most + 1)) for values in grid.values()]
    limits.SWEEP_ROWS.check("grid", math.prod(map(len, axes)), "give fewer values, or split it")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]


def _task(function: Callable[..., Any], arguments: Row, caller: Process) -> Outcome:
    named = ", ".join(f"{name}={value!r:.40}" for name, value in arguments.items())
    # The bar of the sweep speaks for its rows.
    with relayed(f" (in the row {named} of sweep)", caller) as notices, line.silenced():
        return _row(function, arguments), notices


def _with_warnings(row: Row, notices: list[Notice], arguments: Row) -> Row:
    try:
        for notice in notices:
            notice.issue()
    except Warning as error:  # A filter made it an error, as it would have without workers.
        return _failed(arguments, error)
    return row


def _row(function: Callable[..., Any], arguments: Row) -> Row:
    try:
        result = function(**arguments)
    except Exception as error:
        return _failed(arguments, error)
    columns = result if isinstance(result, Mapping) else {"result": result}
    taken = {*arguments, "failure"}
    named = {f"result_{name}" if name in taken else name: value for name, value in columns.items()}
    return arguments | named | {"failure": None}


def _failed(arguments: Row, error: Exception) -> Row:
    return arguments | {"failure": f"{type(error).__name__}: {error}"}
