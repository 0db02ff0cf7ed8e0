"""Problems in which time matters: plain backward induction, a linear programme, and transforms."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
from scipy import optimize, signal, sparse

from . import Undecided
from .dense import Steps, moves_of, one_step
from .terms import Terms

Terminal = Callable[[np.ndarray], np.ndarray]


def optimum(
    laws: Sequence[Steps], v: float, levels: int, periods: int, terminal: Terminal, **keywords: Any
) -> np.ndarray:
    """Over every option, transfer and rescue. It is exact where the top is out of reach."""
    terms, moves = Terms(**keywords), [moves_of(law, levels) for law in laws]
    transfers = terms.allowed(levels, terms.max_rate or math.inf, terms.may_raise)
    rescues = terms.rescues(max(each.short.shape[1] for each in moves), levels)
    values = terminal(np.arange(levels, dtype=float))
    for _ in range(periods):
        below = (rescues + np.append(values, 0.0)).max(axis=1)
        waiting = [
            each.inside @ values + each.short @ below[: each.short.shape[1]] for each in moves
        ]
        values = (transfers + v * np.max(waiting, axis=0)).max(axis=1)
    return values


def ruin_by_period(steps: Steps, kept: np.ndarray, periods: int) -> np.ndarray:
    """A row for each horizon from 0, if the surplus u is turned into ``kept[u]``."""
    matrix, ruin = one_step(steps, kept.size, penalty=-1.0, slope=0.0)
    rows = [np.zeros(kept.size)]
    for _ in range(periods):
        rows.append((matrix @ rows[-1] + ruin)[kept])
    return np.array(rows)


def lifetime(steps: Steps, kept: np.ndarray) -> np.ndarray:
    matrix, _ = one_step(steps, kept.size, slope=0.0)
    return np.linalg.solve(np.eye(kept.size) - matrix[kept], np.ones(kept.size))


def constrained(
    laws: Sequence[Steps],
    v: float,
    u: int,
    limit: float,
    periods: int,
    free: np.ndarray,
    **keywords: Any,
) -> float:
    """The best of all randomised strategies without capital, which are worth `free` afterwards.

    The unknowns of a period are the chances of each transfer, and of each option from each level.
    """
    levels, terms = free.size, Terms(**keywords)
    transfers = terms.allowed(levels, terms.max_rate or math.inf, False)
    starts, ends = np.nonzero(np.isfinite(transfers))
    steps = [one_step(law, levels, 1.0, **keywords) for law in laws]
    moves, earned = (np.concatenate(each) for each in zip(*steps, strict=True))
    one, nothing = sparse.eye_array(levels, format="csc"), sparse.csc_array((levels, starts.size))
    own = sparse.block_array(
        [[one[:, starts], None], [one[:, ends], -sparse.hstack([one] * len(laws))]]
    )
    arriving = sparse.block_array([[nothing, sparse.csc_array(moves.T)], [nothing, None]])
    flows = sparse.kron(sparse.eye_array(periods), own) - sparse.kron(
        sparse.eye_array(periods, k=-1), arriving
    )
    gains = np.outer(v ** np.arange(periods), np.append(transfers[starts, ends], v * earned))
    gains[-1, starts.size :] += v**periods * moves @ free
    risks = np.tile(np.append(np.zeros(starts.size), 1 - moves.sum(axis=1)), periods)
    tight = dict.fromkeys(["primal_feasibility_tolerance", "dual_feasibility_tolerance"], 1e-10)
    found = optimize.linprog(
        -gains.ravel(),
        [risks / limit],
        [1],
        flows,
        1.0 * (np.arange(flows.shape[0]) == u),
        options=tight,
    )
    if found.status not in (0, 2):
        raise Undecided(found.message)
    return -math.inf if found.status == 2 else -found.fun


def ruin_in_time(
    drift: float, sigma: float, rate: float, barrier: float, u: float, t: float
) -> float:
    """For Exp(1) claims at this `rate`, by de Hoog's inversion of the time of ruin's transform."""

    def inverted(degree: int) -> float:
        def transform(s: Any) -> Any:
            return _transform(drift, sigma, rate, barrier, u, s) / s

        return float(mpmath.invertlaplace(transform, t, method="dehoog", degree=degree))

    last = math.inf
    for degree in (24, 36, 54, 80):
        with mpmath.workdps(2 * degree):
            found = inverted(degree)
        if abs(found - last) < 1e-9 * found + 1e-15:
            return found
        last = found
    raise Undecided("the inversion has not settled")


def lifetime_in_time(drift: float, sigma: float, rate: float, barrier: float, u: float) -> float:
    with mpmath.workdps(200):
        s = mpmath.mpf(10) ** -90
        return float(mpmath.re(1 - _transform(drift, sigma, rate, barrier, u, s)) / s)


def _transform(drift: float, sigma: float, rate: float, barrier: float, u: float, s: Any) -> Any:
    """``E exp(-s * time of ruin)`` is a sum of exponentials, with a slope of 0 at the barrier."""
    drift, half, rate = mpmath.mpf(drift), mpmath.mpf(sigma) ** 2 / 2, mpmath.mpf(rate)
    powers = [half, half + drift, drift - rate - s, -s] if rate else [half, drift, -s]
    first, *others = powers[not sigma :]
    companion = [[-each / first for each in others], *mpmath.eye(len(others)).tolist()[:-1]]
    roots = mpmath.eig(mpmath.matrix(companion), right=False)
    anchors = [barrier * (mpmath.re(r) > 0) for r in roots]

    def terms(x: float) -> list[Any]:
        return [mpmath.exp(r * (x - a)) for r, a in zip(roots, anchors, strict=True)]

    rows = [[r * each for r, each in zip(roots, terms(barrier), strict=True)]]
    rows[0] = [each / max(map(abs, rows[0])) for each in rows[0]]
    rows += [terms(0)] * bool(sigma)
    rows += [[each / (1 + r) for r, each in zip(roots, terms(0), strict=True)]] if rate else []
    weights = mpmath.lu_solve(mpmath.matrix(rows), [0] + [1] * (len(rows) - 1))
    return mpmath.fdot(weights, terms(min(u, barrier)))


def marched(
    drift: float,
    sigma: float,
    rate: float,
    delta: float,
    horizon: float,
    terminal: Terminal,
    step: float,
    top: float,
    **keywords: Any,
) -> np.ndarray:
    """The optimum with Exp(1) claims at this `rate`, by Euler's explicit steps on one even grid.

    It takes a constant `penalty`, a `fixed_cost` and a `min_surplus` on a level. Its error is of
    first order.
    """
    terms, u = Terms(**keywords), step * np.arange(round(top / step) + 1)
    ruin, lowest = -float(terms.at_ruin(np.zeros(1))[0]), round((terms.min_surplus or 0) / step)
    down = sigma**2 / 2 / step**2 - drift / 2 / step * bool(sigma)
    up = down + drift / step
    count = math.ceil(1.05 * horizon * (up + down + rate + delta))
    values, fade = terminal(u), math.exp(-step)
    near = 1 - (1 - fade) / step
    for _ in range(count):
        values[0] = -ruin if sigma else values[0]
        # E V(u - claim), with V straight between the levels.
        after = signal.lfilter([near, 1 - fade - near], [1, -fade], values + ruin)
        after -= near * (values[0] + ruin) * np.exp(-u) + ruin
        rises = np.diff(values, prepend=values[0], append=2 * values[-1] - values[-2])
        gains = up * rises[1:] - down * rises[:-1] + rate * (after - values) - delta * values
        values = values + horizon / count * gains
        values[0] = -ruin if sigma else values[0]
        paying = np.maximum.accumulate((values - u)[lowest:]) + u[lowest:] - (terms.fixed_cost or 0)
        values[lowest:] = np.maximum(values[lowest:], paying)
    return values
