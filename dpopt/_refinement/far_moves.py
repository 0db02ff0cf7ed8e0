"""What the moves from above a grid can do to a value, at most.

Under a capped rate the surplus is unbounded, so every grid leaves levels out. These are the two
sums over all such levels that the proof in `capped_optimum` needs.

A law of claims enters through its survival function on blocks of sizes, always from the safe end
of a block. A penalty function is read at the ends of the blocks: at each of the first deficits,
and then at every 0.4%. It is taken to be monotone in between.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._distributions.penalty import Penalty
from .._lattice.jumps import Jumps
from .._lattice.rescues import net_penalty
from .._models.chain import NEAR_LEVELS, Chain, penalties
from .._models.coefficients import by_phase
from .._models.moves import FARTHEST
from .._models.process import Process
from .._rules import ON_LEVEL
from .._solvers.truncation import Optimum
from .._types import Floats

#: The ends of the blocks, in levels past the shortest fall of interest.
_BLOCKS = np.union1d(np.arange(1024.0), np.geomspace(1024, FARTHEST, 7000).round())


@dataclass
class Falls:
    """One stream of claims, seen from every level from `level` up."""

    jumps: Jumps
    rate: float
    level: int
    #: Minus the value below 0, and the value at 0, in the phase that they land in.
    penalty: Penalty
    at_zero: float

    def longer(self, levels: Floats) -> Floats:
        """At least the rate of falling more than `levels`. A size is rounded up by at most 1."""
        tail = self.jumps.tail
        return self.rate * tail.law.survival((levels + ON_LEVEL * (levels > 0)) * tail.step)

    @cached_property
    def ruinous(self) -> tuple[Floats, Floats, Floats]:
        """Deficits in levels, the rate of a larger one from `level`, and their penalties."""
        if not self.longer(np.array([float(self.level)]))[0]:
            return np.zeros(1), np.zeros(1), np.zeros(1)
        rates = self.longer(self.level + _BLOCKS)
        deficits = _BLOCKS[: np.count_nonzero(rates) + 1]
        amounts = np.append(0.0, self.penalty(deficits[1:] * self.jumps.tail.step))
        # The expected penalty is finite, so it overflows only where the rate has all but vanished.
        count = int(np.logical_and.accumulate(np.isfinite(amounts)).sum())
        return deficits[:count], rates[:count], amounts[:count]

    def mean_up_to(self, levels: int) -> float:
        """At least the mean descent by falls, each cut off at `levels`."""
        ends = np.append(_BLOCKS[levels > _BLOCKS], levels)
        return float(self.longer(ends[:-1]) @ np.diff(ends))

    def cost(self) -> float:
        """At least the size of the rate of expected penalties."""
        _, rates, amounts = self.ruinous
        return float(rates[:-1] @ np.diff(np.maximum.accumulate(np.abs(amounts))))

    def steepening(self, excess: Floats, gentle: float) -> float:
        """At least the sum of rate times excess, over the levels that one fall can land on.

        `excess` is given at the levels from 1 to `level`. At 0 it is `at_zero` and the first
        penalty, and below 0 it is the penalty's own increment, less `gentle`.
        """
        deficits, _, amounts = self.ruinous
        widths, below = np.diff(deficits), np.diff(amounts)
        below[:1] += self.at_zero
        totals = np.append(excess[::-1], below - gentle * widths).clip(0)
        heights = totals / np.append(np.ones(excess.size), widths)
        lengths = np.append(np.arange(float(excess.size)), self.level + deficits[:-1])
        felt = (totals > 0) & (lengths > 0)
        if not felt.any():
            return 0.0
        totals, heights, lengths = totals[felt], heights[felt], lengths[felt]
        # Each doubling of the length takes the smaller of two bounds.
        _, firsts = np.unique(np.log2(lengths / lengths[0]).astype(int), return_index=True)
        by_tail = self.longer(lengths[firsts] - 1.0) * np.maximum.reduceat(heights, firsts)
        by_peak = self._likeliest(lengths[firsts]) * np.add.reduceat(totals, firsts)
        return float(np.minimum(by_tail, by_peak).sum())

    def _likeliest(self, shortest: Floats) -> Floats:
        """At least the rate of any single length of fall from each of `shortest` up."""
        ends = shortest[0] - 1.0 + _BLOCKS
        rates = np.append(self.longer(ends), [0.0, 0.0])
        peaks = np.maximum.accumulate((rates[:-2] - rates[2:])[::-1])[::-1]
        return peaks[np.searchsorted(ends, shortest - 1.0, side="right") - 1]


def falls_from(model: Process, solved: Optimum, level: int) -> list[Falls]:
    """The streams of claims by the phase that they land in, at their highest rates."""
    lattice, values = solved.lattice, solved.values
    streams = [jumps for jumps in lattice.jumps if isinstance(jumps, Jumps)]
    rates = [float(jumps.rate[:, -1].max()) for jumps in streams]
    if lattice.far is not None and model.dynamics is not None:
        surplus = lattice.far.levels * lattice.step
        rates = [float(by_phase(each.rates, surplus).max()) for each in model.dynamics.shocks]
    return [
        Falls(jumps, rate * share, level, net_penalty(lattice, values, phase), values[phase, 0])
        for jumps, rate in zip(streams, rates, strict=True)
        for phase, share in enumerate(jumps.landing)
        if share and not jumps.upward
    ]


def flat_top_error(model: Process, solved: Optimum, last_paid: float) -> float:
    """The largest defect above the grid if the values go on level, divided by the discount.

    It holds for the best action, and for one that pays `last_paid` or more.
    """
    lattice, top, rate = solved.lattice, solved.values[:, -1], solved.terms.dividends.rate
    dividends = solved.terms.dividends
    earned = np.array([last_paid - dividends.fee * (last_paid > 0), dividends.net_rate])[:, None]
    lowest = lattice.n_levels  # The lowest level that the next move can start from.
    if lattice.in_periods:
        earned, lowest = earned * lattice.pace, max(lowest - round(rate / lattice.step), 0)
    defects = earned - lattice.discount[:, 0] * top
    if lattice.switch is not None:
        defects = defects + lattice.switch @ (top - top[0])
    if isinstance(model, Chain):
        changes = _changes_in_chain(model, solved, lowest)
        worst = max(defects.max() + changes.max(), -defects.min() - changes.min())
    else:
        worst = np.abs(defects).max() + _largest_change(model, solved, lowest)
    return float(worst / lattice.discount.min())


def _largest_change(model: Process, solved: Optimum, lowest: int) -> float:
    """At least the size of the expected change in value, from any level from `lowest` up."""
    values, start = solved.values, min(lowest, solved.lattice.n_levels - 1)
    distance = np.abs(values - values[:, -1:]).max(axis=0)
    envelope = np.maximum.accumulate(distance[::-1])[::-1]  # The farthest, from each level up.
    drops = -np.diff(envelope[: start + 1])[::-1]
    total = float(envelope[start])
    for falls in falls_from(model, solved, start):
        tail = falls.rate * falls.jumps.tail.padded[: start + 1]
        total += tail[:-1] @ drops + falls.cost() + tail[-1] * np.abs(values[:, -1]).max()
    return total


def _changes_in_chain(chain: Chain, solved: Optimum, lowest: int) -> Floats:
    """The expected change in value, from each level from `lowest` up that is looked at."""
    values, penalty = solved.values[0], net_penalty(solved.lattice, solved.values, 0)
    end, found = values.size + NEAR_LEVELS, []
    for moves in (chain.moves(end, strict=False).part(lowest, end), chain.far_moves):
        landings = moves.landings
        after = values[landings.clip(0, values.size - 1).astype(np.int64)] * (landings >= 0)
        changes = moves.mean(after - values[-1] - penalties(moves, penalty))
        found.append(changes[moves.levels >= lowest])
    return np.concatenate(found)
