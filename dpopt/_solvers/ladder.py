"""Ruin of a chain that rises one level at a time, by marching upward.

To get from level j to level u + 1 the chain must pass each level between. So a stretch of levels
has three outcomes, seen from its first: it is *passed*, the chain is *ruined* first, or it is
*trapped* below for ever. Stretches in a row combine as

    passed = passed_1 * passed_2,    ruined = ruined_1 + passed_1 * ruined_2,

and likewise for trapped. The outcomes of level u follow from those of the stretches that its falls
must climb back. As in the elimination of Grassmann, Taksar and Heyman, nothing is subtracted, so
the tiniest probability keeps its relative accuracy. All are held as logarithms, since one of
1e-5000 can grow back to 1.
"""

import numpy as np

from .._numerics.jit import inline_kernel, kernel
from .._types import Floats, Ints

#: The columns of outcomes.
PASSED, RUINED, TRAPPED = range(3)


def outcomes(starts: Ints, changes: Floats, masses: Floats) -> Floats:
    """The logarithms of the outcomes of each level, whose steps begin at its entry in `starts`."""
    size = starts.size - 1
    tree = np.empty((2 * size, 3))
    _march(starts, changes.clip(-size - 1).astype(np.int64), np.log(masses), tree)
    return tree[:size]


def ruin(levels: Floats, above: float) -> Floats:
    """The logarithm of the ruin probability at each level and the next, which is `above`."""
    found = np.empty(len(levels) + 1)
    found[-1] = above
    _descend(levels, found)
    return found


@inline_kernel
def _add(a: float, b: float) -> float:
    """The logarithm of a sum."""
    high, low = max(a, b), min(a, b)
    return high if low == -np.inf else high + np.log1p(np.exp(low - high))


@kernel
def _march(starts: Ints, changes: Ints, masses: Floats, tree: Floats) -> None:
    """Fill `tree`: first the single levels, then the aligned stretches of 2, 4, 8 ... of them."""
    size = starts.size - 1
    offsets = np.zeros(64, np.int64)
    for height in range(1, 63):
        offsets[height] = offsets[height - 1] + (size >> (height - 1))
    for u in range(size):
        up = ruined = trapped = -np.inf
        for k in range(starts[u], starts[u + 1]):
            level, weight = u + changes[k], masses[k]
            if level < 0:
                ruined = _add(ruined, weight)
            elif level > u:
                up = _add(up, weight)
            while 0 <= level < u:  # Climb back by the longest stretches that fit.
                height = 0
                while level % (2 << height) == 0 and level + (2 << height) <= u:
                    height += 1
                node = offsets[height] + (level >> height)
                ruined = _add(ruined, weight + tree[node, RUINED])
                trapped = _add(trapped, weight + tree[node, TRAPPED])
                weight += tree[node, PASSED]
                level += 1 << height
        total = _add(up, _add(ruined, trapped))
        if total == -np.inf:  # It always comes back to u.
            trapped = total = 0.0
        tree[u, PASSED], tree[u, RUINED] = up - total, ruined - total
        tree[u, TRAPPED] = trapped - total
        height, index = 0, u
        while index % 2 == 1:
            second = offsets[height] + index
            height, index = height + 1, index // 2
            node, first = offsets[height] + index, second - 1
            tree[node, PASSED] = tree[first, PASSED] + tree[second, PASSED]
            for end in (RUINED, TRAPPED):
                tree[node, end] = _add(tree[first, end], tree[first, PASSED] + tree[second, end])


@kernel
def _descend(levels: Floats, found: Floats) -> None:
    for u in range(levels.shape[0] - 1, -1, -1):
        found[u] = _add(levels[u, RUINED], levels[u, PASSED] + found[u + 1])
