"""The choice among options, as a solver needs it.

    wait_gain(u) = max over the options k of  L_k V(u) - δ_k V(u)

Each option is a lattice of its own, and the lattice that is solved has the rates of the one that
each state picks. At level 0, an option under which the surplus creeps into ruin is worth just that.
"""

from dataclasses import replace

import numpy as np

from .._courses import Course
from .._lattice.lattice import Lattice
from .._lattice.menus import picked
from .._rules import Rule, Rules
from .._types import Floats, Ints
from .control import Control, Iterate, runs

#: An option is only named for a stretch if it adds this share of the value to the one before it.
_IDLE = 1e-13


def first_picks(lattice: Lattice, rules: Rules | None) -> Lattice:
    """The lattice with the options that are nearest to those of `rules`."""
    menu, courses = lattice.menu, [rule.course for rule in rules or () if rule.course]
    if menu is None or not courses:
        return lattice
    middles, u = (menu.keys[1:] + menu.keys[:-1]) / 2, lattice.surplus
    return picked(menu, np.array([np.searchsorted(middles, course(u)) for course in courses]))


def under_each(now: Iterate, control: Control) -> list[Iterate]:
    """`now` with the gain from waiting under each option; or alone, if there are none."""
    if now.lattice.menu is None:
        return [now]
    slope = control.slope(now.lattice)
    return [
        replace(now, lattice=option, wait_gain=option.wait_gain(now.increments, slope))
        for option in now.lattice.menu.options
    ]


def better_options(now: Iterate, control: Control, noise: Floats | float) -> Iterate:
    """`now` with the best options under its value, where they add more than `noise`."""
    if (menu := now.lattice.menu) is None:
        return now
    each = under_each(now, control)
    gains = _gains(each, control)
    scale = 1.0 if now.lattice.in_periods else now.lattice.paces
    is_better = gains.max(axis=0) > _of(gains, menu.picks) + noise * scale
    picks = np.where(is_better, gains.argmax(axis=0), menu.picks)
    for phase, (first, second) in enumerate(picks[:, :2].tolist()):
        if all(phase in (menu.options[k].floor or ()) for k in (first, second)):
            picks[phase, 0] = second  # Both mean ruin, so it goes with the level above.
    if np.array_equal(picks, menu.picks):
        return now
    wait_gain = _of(np.array([option.wait_gain for option in each]), picks)
    return replace(now, lattice=picked(menu, picks), wait_gain=wait_gain)


def with_courses(rules: Rules, now: Iterate, control: Control) -> Rules:
    """`rules` with the options that `now` runs. Where they tie, the one below goes on."""
    if (menu := now.lattice.menu) is None:
        return rules
    lattice, gains = now.lattice, _gains(under_each(now, control), control)
    idle = _IDLE * np.abs(now.increments.cumsum(axis=1)).max() * lattice.discount.min()

    def with_course(rule: Rule, picks: Ints, gains: Floats) -> Rule:
        end = picks.size if rule.at_once else picks.size // 2  # The top distorts what is near it.
        starts, options = [0], [picks[0]]
        for level in (np.flatnonzero(np.diff(picks[:end])) + 1).tolist():
            own = slice(level, level + runs(picks[level:end] == picks[level])[1][0] + 1)
            if (gains[picks[level], own] - gains[options[-1], own]).max() > idle:
                starts.append(level)
                options.append(picks[level])
        surplus = lattice.grid.surplus(np.array(starts))
        return rule.with_course(Course.of_steps(surplus, menu.keys[options]))

    return tuple(map(with_course, rules, menu.picks, np.moveaxis(gains, 1, 0)))


def _gains(each: list[Iterate], control: Control) -> Floats:
    """By option, phase and level, what going on gains."""
    gains = np.array([control.going_on(option) for option in each])
    for own, option in zip(gains, each, strict=True):
        for phase, value in (option.lattice.floor or {}).items():
            own[phase, 0] = (value - option.increments[phase, 0]) * option.lattice.paces[phase, 0]
    return gains


def _of(by_option: Floats, picks: Ints) -> Floats:
    return np.take_along_axis(by_option, picks[None], axis=0)[0]
