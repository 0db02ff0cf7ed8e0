"""The best of a choice's options, if one must be held for ever."""

import numpy as np

from .._models.family import Family
from .._models.options import Options
from .._numerics.maxima import maxima
from .._problem import Problem
from .._refinement.richardson import DEFAULT_TOL
from .._types import Floats, Ints
from .solution import Solution
from .solve import solution_of

#: The halvings that narrow a parameter down, before a parabola does. Each costs two optima.
_HALVINGS = 4
#: At a kink the search goes on to so many times the tolerance, above the noise of the optima.
_SLACK = 4.0


class Holding:
    """Each option with its own best dividends and capital. They are solved when first needed."""

    def __init__(self, problem: Problem, options: Options, tol: float | None) -> None:
        self.options, self._terms, self._tol = options, problem.terms, tol
        self._solutions: dict[float, Solution] = {}

    def best(self, u: Floats) -> tuple[Floats, Floats]:
        """For each surplus, the best option and its value."""

        def values(which: Ints, keys: Floats) -> Floats:
            found = np.empty(keys.size)
            for key in np.unique(keys).tolist():
                found[keys == key] = self._solution(key).value(u[which[keys == key]])
            return found

        nodes = self.options.keys
        table = np.column_stack([self._solution(key).value(u) for key in nodes.tolist()])
        if isinstance(self.options, Family):
            slack = _SLACK * (self._tol or DEFAULT_TOL) * np.abs(table).max(axis=1)
            return maxima(values, nodes, table, _HALVINGS, slack)
        return nodes[table.argmax(axis=1)], table.max(axis=1)

    def error(self, keys: Floats) -> Floats:
        return np.array([self._solution(key).error for key in keys.tolist()])

    def _solution(self, key: float) -> Solution:
        if key not in self._solutions:
            problem = Problem(self.options.option(key), self._terms)
            self._solutions[key] = solution_of(problem, tol=self._tol)
        return self._solutions[key]
