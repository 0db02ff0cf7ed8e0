"""Dense dynamic programming over every dividend. It shares nothing with the library."""

import numpy as np


def one_step(steps, levels, penalty=None, injection_cost=None, slope=1.0):
    """The matrix of a step, and what it earns. Above the top a level is worth `slope`."""
    matrix, earned = np.zeros((levels, levels)), np.zeros(levels)
    for u in range(levels):
        for change, chance in (steps(u) if callable(steps) else steps).items():
            end = u + change
            if end >= 0:
                matrix[u, min(end, levels - 1)] += chance
                earned[u] += chance * slope * max(end - levels + 1, 0)
            elif injection_cost:
                matrix[u, 0] += chance
                earned[u] += chance * injection_cost * end
            elif penalty is not None:
                amount = penalty(np.array(-end, float)) if callable(penalty) else penalty
                earned[u] -= chance * amount
    return matrix, earned


def value_of(model, kept, fixed_cost=0.0, **costs):
    """The value of the policy that keeps ``kept[u]`` of surplus u."""
    levels, v = len(kept), model.discount_factor
    matrix, earned = one_step(model.steps, levels, **costs)
    paid = np.arange(levels) - kept
    reward = paid - fixed_cost * (paid > 0) + v * earned[kept]
    return np.linalg.solve(np.eye(levels) - v * matrix[kept], reward)


def optimum(model, levels, max_rate=None, fixed_cost=0.0, **costs):
    """Howard's policy iteration, which switches only for a gain above round-off."""
    costs["slope"] = float(max_rate is None)
    matrix, earned = one_step(model.steps, levels, **costs)
    u = np.arange(levels)
    paid = u[:, None] - u
    allowed = (paid >= 0) & (paid <= (max_rate or levels))
    rewards = np.where(allowed, paid - fixed_cost * (paid > 0), -np.inf)
    kept = u.copy()
    while True:
        values = value_of(model, kept, fixed_cost, **costs)
        options = rewards + model.discount_factor * (matrix @ values + earned)
        better = options.max(axis=1) > options[u, kept] + 1e-13 * np.abs(values).max()
        if not better.any():
            return values
        kept[better] = options.argmax(axis=1)[better]
