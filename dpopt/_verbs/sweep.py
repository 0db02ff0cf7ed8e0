"""One function over a grid of parameters."""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

Row = dict[str, Any]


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
        is None, or the error that this combination raised.

    Examples
    --------
    >>> import dpopt as dp
    >>> def top(v):
    ...     model = dp.CompoundBinomial({1: 0.7, -1: 0.3}, discount_factor=v)
    ...     return {"barrier": dp.solve(model).bands[-1][1]}
    >>> dp.sweep(top, {"v": [0.9, 0.99]})
    [{'v': 0.9, 'barrier': 1, 'failure': None}, {'v': 0.99, 'barrier': 7, 'failure': None}]
    """
    import joblib

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That a notebook without widgets gets a text bar.
        from tqdm import auto

    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r:.60}")
    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of processes, or -1 for all, not {n_jobs!r}")
    combinations = _combinations(grid)
    if progress is None:
        progress = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    rows: list[Row] = []
    with auto.tqdm(total=len(combinations), disable=not progress) as bar:
        # A worker that dies, or a result that cannot be sent back, ends joblib's whole call. Then
        # the calls restart from one combination at a time, so that the culprit fails alone.
        length = len(combinations)
        while len(rows) < len(combinations):
            pending = combinations[len(rows) : len(rows) + length]
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
            try:
                for row in parallel(joblib.delayed(_row)(function, each) for each in pending):
                    rows.append(row)
                    bar.update()
                length *= 2
            except Exception as error:
                if len(pending) == 1:
                    rows.append(_failed(pending[0], error))
                    bar.update()
                length = 1
    return rows


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _combinations(grid: Any) -> list[Row]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise TypeError("grid must map each argument's name to its values, as in {'v': [0.9]}")
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"grid[{name!r}] must be a list of values; for one, write [{values!r}]")
        if name in ("result", "failure"):
            raise ValueError(f"grid may not use the name {name!r}, which is a column of the result")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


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
