"""What happens between two levels, where no polynomial can follow the value.

Each feature has a known shape, both on the lattice and in the continuous model. The value is
interpolated with the first taken out, and the second is put back.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._distributions.sizes import Sizes
from .._lattice.deficits import cliff_of
from .._lattice.jumps import Table
from .._lattice.lattice import Lattice
from .._lattice.mesh import Even, Mesh
from .._lattice.rescues import net_penalty
from .._types import Floats

#: A boundary layer narrower than this share of the model's scale is treated as a feature.
_THIN = 1 / 10


@dataclass(frozen=True, eq=False)
class Layer:
    """With little diffusion, the value climbs by `height` in a thin layer above 0."""

    height: float
    decay: float
    nodes: Floats

    def __call__(self, u: Floats, interpolate: Callable[[Floats], Floats]) -> Floats:
        return self.height * (interpolate(self.nodes) - np.exp(-self.decay * u))


@dataclass(frozen=True, eq=False)
class Cusps:
    """An atom of the claims puts a kink in the value, where that claim stops meaning ruin."""

    law: Sizes
    grid: Even | Mesh
    nodes: Floats
    strength: Floats

    def __call__(self, u: Floats, interpolate: Callable[[Floats], Floats]) -> Floats:
        level = np.minimum(self.grid.position(u).astype(np.int64), self.nodes.size - 1)
        shape = self.nodes[level] - interpolate(self.nodes)
        reached = np.flatnonzero(self.nodes[level] < 0)  # Above the largest claim there is no area.
        shape[reached] += self.law.areas(self.grid.surplus(level[reached]), u[reached])
        return self.strength[np.minimum(level, self.strength.size - 1)] * shape


def features(
    lattice: Lattice, values: Floats, phase: int, last: int, scale: float
) -> dict[str, Any]:
    """The `layer` and `cusps` of the `Profile` of one phase, whose first piece ends at `last`."""
    grid = lattice.grid
    capital, creeps = lattice.terms.capital, phase in ((lattice.plain or lattice).floor or ())
    if capital and not (capital.is_optional or capital.fee):  # The value has no cliff at 0.
        return {}
    if creeps:  # A mesh has cells as narrow as the layer.
        return {} if lattice.mesh else {"layer": _layer(lattice, values[phase], phase, last, scale)}
    speed = (lattice.up * grid.ahead - lattice.down * grid.behind)[phase]
    cusps = []
    for jumps in lattice.jumps:
        if isinstance(jumps, Table) or jumps.upward:
            continue
        if jumps.has_cusps and jumps.rate[phase].any():
            below = [
                cliff_of(net_penalty(lattice, values, i), scale) for i in range(lattice.phases)
            ]
            cliff = jumps.landing @ (values[:, 0] + below)
            strength = cliff * jumps.rate[phase] / np.where(speed == 0, np.inf, speed)
            # Summed from the top, so that round-off falls as a ruin probability does.
            nodes = -np.cumsum((jumps.beyond * grid.ahead)[::-1])[::-1]
            cusps.append(Cusps(jumps.law, grid, nodes, strength))
    return {"cusps": tuple(cusps)}


def _layer(lattice: Lattice, values: Floats, phase: int, last: int, scale: float) -> Layer | None:
    step = lattice.step
    up, down = (rates[phase, :2][-1] for rates in (lattice.up, lattice.down))  # Above level 0.
    drift, spread = (up - down) * step, down * step**2
    if not 0 < spread < _THIN * scale * drift or values.size < 4:
        return None
    leaving = lattice.discount[phase, 0] + sum(j.outflow()[phase, 0] for j in lattice.jumps)
    leaving -= 0.0 if lattice.switch is None else lattice.switch[phase, phase]
    total = up + down + leaving
    ratio = 2 * down / (total + math.sqrt((up - down) ** 2 + leaving * (2 * total - leaving)))
    decay = (drift + math.sqrt(drift**2 + 4 * spread * leaving)) / (2 * spread)
    # A power of 2 spans the same money on every grid, which keeps the height smooth in the step.
    stride = 2 ** int(math.log2(max(min(0.5 / (decay * step), last / 3), 1)))
    height = float(np.diff(values[::stride][:4], 3)[0]) / (1 - ratio**stride) ** 3
    return Layer(height, decay, ratio ** np.arange(values.size))
