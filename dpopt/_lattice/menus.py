"""A lattice in which each state runs one of several options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._types import Floats, Ints
from .lattice import Detour, Lattice, Menu


def picked(menu: Menu, picks: Ints) -> Lattice:
    """The lattice of these `picks`, which a solver may change."""
    lattice = mixed(menu.options, picks)
    if lattice.plain:
        plain = menu._replace(options=tuple(each.plain or each for each in menu.options))
        lattice = replace(lattice, plain=picked(plain, picks))
    return replace(lattice, menu=menu._replace(picks=picks))


def mixed(options: Sequence[Lattice], picks: Ints) -> Lattice:
    """Each state has the rates of the option that it `picks`. Above the grid, the top's go on."""
    masks = {k: picks == k for k in np.unique(picks).tolist()}

    def by_state(name: str) -> Floats:
        total = np.zeros(picks.shape)
        for k, mask in masks.items():
            np.copyto(total, getattr(options[k], name), where=mask)
        return total

    detours: dict[tuple[int, int], Floats] = {}
    for k, mask in masks.items():
        for rates, phase, level in options[k].detours:
            detours[phase, level] = detours.get((phase, level), 0.0) + rates * mask
    floors = (options[k].floor or {} for k in picks[:, 0])
    floor = {phase: own[phase] for phase, own in enumerate(floors) if phase in own}
    jumps = [(each, mask) for k, mask in masks.items() for each in options[k].jumps]
    top = options[picks[0, -1]]
    return replace(
        top,
        up=by_state("up"),
        down=by_state("down"),
        discount=by_state("discount"),
        cost=by_state("cost"),
        jumps=tuple(each.where(mask) for each, mask in jumps),
        floor=floor or None,
        reward=max(options[k].reward for k in masks),
        detours=tuple(Detour(rates, *end) for end, rates in detours.items()),
    )
