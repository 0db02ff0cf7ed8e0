"""The choices of a `Plan` as courses through the options of a model, and back."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._by_time import ByTime, raise_for_time
from .._courses import Course
from .._models.family import Family
from .._models.options import Options
from .._models.process import Process
from .._plans import Plan, plans_of
from .._problem import Problem
from .._report import listing
from .._types import Floats

#: A user's function is read at these multiples of the scale. A cell is halved while its middle is
#: off the chord by this share of the range, as long as the points are fewer than so many.
_READ_AT, _OFF_THE_CHORD, _MOST_POINTS = 2.0 ** np.arange(-40, 24, 1 / 64), 1e-8, 200_000
#: A parameter within this share of the range outside it has only missed its end by round-off.
_ROUND_OFF = 1e-12


def following(problem: Problem, strategy: Any) -> Problem:
    """The problem that is left once `strategy` has made its choices."""
    if isinstance(strategy, ByTime):
        raise_for_time()
    model, plans = problem.model, plans_of(strategy, problem.model.start.size)
    has_choices = [plan is not None and plan.choices is not None for plan in plans]
    if not isinstance(model, Options):
        if any(has_choices):
            raise ValueError(
                "strategy has choices, so model must be the Choice that has those options; for "
                "its dividends alone use strategy.dividends"
            )
        return problem
    if not all(has_choices):
        example = model.name_of(model.keys[-1])
        raise ValueError(
            "a Choice needs a strategy that says which option is run, as in "
            f"Plan(Barrier(5), choices={example!r}), or the strategy of its solution"
        )
    courses = tuple(_course(model, plan) for plan in plans if plan is not None)
    return replace(problem, model=model.following(courses))


def require_no_options(model: Process) -> None:
    if isinstance(model, Options):
        raise ValueError(
            "this function takes one model, and not a Choice; give it one of the options, or use "
            "solve or compare"
        )


def with_choices(plan: Plan, model: Options, course: Course) -> Plan:
    surplus, keys = course.surplus, course.options
    if course.is_steps:
        surplus, keys = surplus[::2], keys[::2]
    kind = int if model.is_whole else float
    pairs = tuple(zip(map(kind, surplus.tolist()), map(model.name_of, keys.tolist()), strict=True))
    return replace(plan, choices=pairs, interpolate=not course.is_steps)


def _course(model: Options, plan: Plan) -> Course:
    assert plan.choices is not None
    if isinstance(model, Family):
        if callable(plan.choices):
            return _traced(model, plan.choices)
        surplus, parameters = zip(*plan.choices, strict=True)
        keys = _parameters(model, checks.array("choices", parameters, ndim=1))
        if plan.interpolate:
            return Course(np.array(surplus, dtype=float), keys)
        return Course.of_steps(surplus, keys)
    if callable(plan.choices) or plan.interpolate:
        raise ValueError(
            "a menu has nothing between its options; give choices as {surplus: name}, and leave "
            "interpolate out"
        )
    surplus, names = zip(*plan.choices, strict=True)
    return Course.of_steps(surplus, [_place(model, name) for name in names])


def _place(model: Options, name: Hashable) -> int:
    if name not in model.names:
        known = listing([repr(each) for each in model.names])
        raise ValueError(f"choices names {name!r}, but the options are {known}; use one of those")
    return model.names.index(name)


def _parameters(family: Family, given: Floats) -> Floats:
    inside = given.clip(family.low, family.high)
    is_outside = ~(np.abs(given - inside) <= _ROUND_OFF * (family.high - family.low))
    if is_outside.any():
        raise ValueError(
            f"choices has the parameter {given[is_outside][0]:g}, outside between=({family.low:g}, "
            f"{family.high:g}); keep it within that range"
        )
    return inside


def _traced(family: Family, function: Callable[[Any], Any]) -> Course:
    """Straight lines that follow a function of the surplus, with a jump wherever it has one."""

    def read(u: Floats) -> Floats:
        return _parameters(family, checks.call("choices", function, u))

    allowed = _OFF_THE_CHORD * (family.high - family.low)
    u = np.append(0.0, family.scale * _READ_AT)
    keys, cells = read(u), np.arange(u.size - 1)
    while cells.size:
        middles = u[cells] + (u[cells + 1] - u[cells]) / 2
        found = read(middles)
        is_off = np.abs(found - (keys[cells] + keys[cells + 1]) / 2) > allowed
        is_off &= (u[cells] < middles) & (middles < u[cells + 1])
        cells = cells[is_off]
        u, keys = (
            np.insert(u, cells + 1, middles[is_off]),
            np.insert(keys, cells + 1, found[is_off]),
        )
        cells = np.add.outer(cells + np.arange(cells.size), [0, 1]).ravel()
        if u.size > _MOST_POINTS:
            raise ValueError("choices swings too often to be followed; give it as a list of knots")
    is_jump = np.flatnonzero(np.nextafter(u[:-1], np.inf) == u[1:])
    u[is_jump] = u[is_jump + 1]
    return Course(u, keys).thinned(_OFF_THE_CHORD * family.sizes(keys).clip(_ROUND_OFF))
