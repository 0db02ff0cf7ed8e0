"""Optima that lie so far up that a low surplus does not feel them."""

import numpy as np
import pytest

import dpopt as dp


def brownian_value(pieces, delta, u):
    """For sigma = 1 and `pieces` of (start, drift, rate paid), from the exponentials in each."""
    starts, drifts, paid = np.array(pieces, dtype=float).T
    net, size = drifts - paid, 2 * len(pieces)
    roots = -net[:, None] + np.outer(np.sqrt(net**2 + 2 * delta), [-1, 1])
    anchors = np.column_stack([starts, np.append(starts[1:], 1e9)])

    def row(k, x, order=0):
        found = np.zeros(size)
        found[2 * k : 2 * k + 2] = roots[k] ** order * np.exp(roots[k] * (x - anchors[k]))
        return found

    rows, sides = [row(0, 0), np.eye(size)[-1]], [-paid[0] / delta, 0]
    for k, x in enumerate(starts[1:]):
        rows += [row(k, x, order) - row(k + 1, x, order) for order in (0, 1)]
        sides += [(paid[k + 1] - paid[k]) / delta, 0]
    k = np.searchsorted(starts, u, "right") - 1
    return paid[k] / delta + row(k, u) @ np.linalg.solve(rows, sides)


def test_a_far_threshold():
    def value(b, at):
        pieces = [(0, 0.1, 0), (100, 8, 0), (b, 8, 10), (130, 0.1, 10)]
        return brownian_value(pieces, 0.05, at)

    model = dp.Brownian(
        drift=lambda x: np.where((x > 100) & (x < 130), 8, 0.1), sigma=1, discount_rate=0.05
    )
    best = dp.best_threshold(model, 10, 101, tol=1e-4)
    most = max(value(b, 101) for b in np.linspace(100.01, 105, 500))
    assert len(best.local_optima) == 2
    assert value(best.local_optima[1], 101) == pytest.approx(most, rel=1e-4)
    assert best.level == best.local_optima[1]


def test_a_far_threshold_of_a_chain():
    size, u = 400, 301
    ups = np.where((np.arange(size) > 300) & (np.arange(size) < 330), 0.99, 0.3)

    def value(b):
        paid, matrix = (np.arange(size) >= b).astype(int), np.eye(size)
        for k, kept in enumerate(np.arange(size) - paid):
            matrix[k, kept + 1] -= 0.999 * ups[kept]
            matrix[k, kept - 1] -= 0.999 * (1 - ups[kept]) * (kept > 0)
        return np.linalg.solve(matrix, paid)[u]

    def steps(k):
        up = ups[min(k, size - 1)]
        return {1: up, -1: 1 - up}

    best = dp.best_threshold(dp.SkipFreeChain(steps, discount_factor=0.999), 1, u)
    assert best.value == pytest.approx(max(map(value, [1, *range(298, 332)])), rel=1e-9)


def test_a_barrier_beyond_the_coarse_grid():
    model = dp.Brownian(
        drift=lambda x: np.where((x > 3000) & (x < 3050), 300, 0.1), sigma=1, discount_rate=0.05
    )
    # Ruin is all but impossible inside the band, so a barrier there earns drift / δ.
    assert dp.best_barrier(model, 3001, tol=1e-3).value == pytest.approx(300 / 0.05, rel=1e-3)
