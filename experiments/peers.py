"""The same problems for generic MDP solvers, built here without dpopt."""

from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse
from quantecon.markov import DiscreteDP

Solver = Callable[[], np.ndarray]
EXAMPLE_3 = {1: 0.75, 0: 0.05, -1: 0.1, -6: 0.1}


def example_3(levels: int) -> tuple[np.ndarray, float, float]:
    """The matrix of one step without dividends, the discount factor, and the money per level."""
    return (
        np.sum([p * np.eye(levels, k=change) for change, p in EXAMPLE_3.items()], axis=0),
        0.999,
        1.0,
    )


def case_a(levels: int) -> tuple[np.ndarray, float, float]:
    """Case A as the chain of ``discretize(16 / levels)``, observed at the ticks of its clock."""
    step = 16 / levels
    x = np.arange(levels + 1) * step
    tail = -np.diff((2 + x) * np.exp(-x)) / step  # From the stop-loss premium of Erlang(2, 1).
    up, claims = 21.4 / step, 10 * -np.diff(tail)
    pace = up + 10 * tail[0]
    falls = scipy.linalg.toeplitz(np.append(0, claims), np.zeros(levels))
    return (up * np.eye(levels, k=1) + falls) / pace, pace / (pace + 0.1), step


def two_actions(moves: np.ndarray, v: float, step: float) -> Solver:
    """QuantEcon's policy iteration: wait, or pay one level with the weight 1 / v."""
    levels = len(moves)
    rewards = np.column_stack([np.zeros(levels), np.full(levels, step)])
    rewards[0, 1] = rewards[-1, 0] = -np.inf
    problem = DiscreteDP(rewards, np.stack([moves, np.eye(levels, k=-1) / v], axis=1), v)

    def solve() -> np.ndarray:
        policy = np.minimum(np.arange(levels), 1)
        while True:
            values = problem.evaluate_policy(policy)
            policy, before = problem.compute_greedy(values), policy
            if np.array_equal(policy, before):
                return values

    return solve


def with_ruin(moves: np.ndarray) -> np.ndarray:
    """The moves with one more state, for ruin."""
    full = np.pad(moves, (0, 1))
    full[:, -1] = (1 - full.sum(axis=1)).clip(0)
    return full


def any_dividend(moves: np.ndarray, v: float, step: float) -> DiscreteDP:
    """QuantEcon's natural form: the action is the level that is kept. The top level must pay."""
    levels = len(moves)
    states, kept = (np.append(index[:-1], levels) for index in np.tril_indices(levels))
    rows = scipy.sparse.csr_matrix(with_ruin(moves))[kept]
    return DiscreteDP((states - kept) * step, rows, v, states, kept)


def yearly(steps: Mapping[int, float], levels: int, v: float, step: float) -> Solver:
    """QuantEcon's `solve` for a walk in both directions. What passes the top level is paid out."""
    ends = np.add.outer(np.arange(levels), list(steps))
    chances = np.array(list(steps.values())) * (ends >= 0)
    moves = np.array(
        [np.bincount(*row, levels) for row in zip(ends.clip(0, levels - 1), chances, strict=True)]
    )
    beyond = v * step * (chances * (ends - levels + 1).clip(0)).sum(axis=1)
    states, kept = (np.append(index, levels) for index in np.tril_indices(levels))
    rewards = (states - kept) * step + np.append(beyond, 0)[kept]
    problem = DiscreteDP(rewards, with_ruin(moves)[kept], v, states, kept)
    return lambda: problem.solve("policy_iteration").v[:-1]


def with_mdpsolver(moves: np.ndarray, v: float, step: float, tolerance: float) -> Solver:
    """mdpsolver needs true probabilities, so it gets the natural form with a state for ruin."""
    import mdpsolver

    levels = len(moves)
    full = with_ruin(moves)
    columns = [np.flatnonzero(row).tolist() for row in full]
    chances = [row[row > 0].tolist() for row in full]
    options = [range(min(u + 1, levels - 1)) for u in range(levels)]
    given = {
        "rewards": [[(u - k) * step for k in kept] for u, kept in enumerate(options)] + [[0.0]],
        "tranMatProbs": [[chances[k] for k in kept] for kept in options] + [[[1.0]]],
        "tranMatColumns": [[columns[k] for k in kept] for kept in options] + [[[levels]]],
    }
    # A solved model would start its next solve from the answer, so each call takes a new one.
    ready = [mdpsolver.model() for _ in range(5)]
    for problem in ready:
        problem.mdp(discount=v, **given)

    def solve() -> np.ndarray:
        problem = ready.pop()
        problem.solve(tolerance=tolerance)
        return np.array(problem.getValueVector()[:levels])

    return solve
