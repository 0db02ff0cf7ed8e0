"""Under max_rate the error of a discrete model is a bound at every surplus."""

import pickle

import brute_force
import numpy as np
import pytest
import random_models as rm
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import dpopt as dp

#: The round-off of the reference solvers themselves, relative to the value.
DENSE = 1e-12


def sparse_optimum(steps, v, cap, levels):
    """Howard's policy iteration over every dividend, on a long chain whose top is level."""
    moves = [
        (u, min(u + change, levels - 1), chance)
        for u in range(levels)
        for change, chance in (steps(u) if callable(steps) else steps).items()
        if u + change >= 0
    ]
    rows, columns, chances = zip(*moves, strict=True)
    matrix = sparse.csr_array((chances, (rows, columns)), shape=(levels, levels))
    u = np.arange(levels)
    paid = np.minimum(u, cap)
    while True:
        values = spsolve(sparse.eye_array(levels, format="csr") - v * matrix[u - paid], paid * 1.0)
        going_on = v * (matrix @ values)
        options = np.array([np.where(u >= d, d + going_on[u - d], -1) for d in range(cap + 1)])
        better = options.max(axis=0) > values + 1e-12 * values.max()
        if not better.any():
            return values
        paid[better] = options.argmax(axis=0)[better]


def assert_bound(model, solution, truth, **costs):
    u = np.arange(truth.size)
    allowed = solution.error + DENSE * np.abs(truth).max()
    assert np.abs(solution.value(u) - truth).max() <= allowed
    earned = dp.evaluate(model, solution.strategy, u, **costs)
    assert np.abs(earned - truth).max() <= allowed + 1e-9 * np.abs(truth).max()
    assert solution.error <= 1e-8 * np.abs(truth).max()
    assert "error at most" in str(solution)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    kind = rm.DISCRETE[seed % len(rm.DISCRETE)]
    model = rm.discrete(rng, kind).model()
    fall, chance = int(rng.integers(20, 150)), rm.between(rng, 0.002, 0.2)

    def with_rare_claim(law):
        return {change: (1 - chance) * p for change, p in law.items()} | {-fall: chance}

    steps = model.steps
    rare = (lambda u: with_rare_claim(steps(u))) if callable(steps) else with_rare_claim(steps)
    size = rm.between(rng, 1, 300)
    costs = [
        {},
        {"penalty": size},
        {"penalty": -size},
        {"penalty": lambda x: size * (x / 30) ** 2},
        {"penalty": lambda x: -size * (x < 3)},
        {"injection_cost": 1 + size / 50},
        {"penalty": lambda x: size * (x > 10)},
    ][seed % 7]
    model = type(model)(rare, discount_factor=rng.uniform(0.7, 0.93))
    return model, int(rng.integers(1, 6)), costs


@pytest.mark.parametrize("seed", range(14))
def test_random_problems_with_a_rare_large_claim(seed):
    model, cap, costs = random_problem(seed)
    truth = brute_force.optimum(model, 700, max_rate=cap, **costs)
    assert_bound(model, dp.solve(model, max_rate=cap, **costs), truth[:350], **costs)


def test_it_pays_to_stay_above_a_rare_claim():
    model = dp.CompoundBinomial({1: 0.99, -100: 0.01}, discount_factor=0.99)
    solution = dp.solve(model, max_rate=5)
    assert solution.value(104) == pytest.approx(131.554633, abs=1e-6)
    assert_bound(model, solution, sparse_optimum(model.steps, 0.99, 5, 16_000)[:15_000])
    assert solution.value([10**7, 10**15]) == pytest.approx(500, abs=solution.error)
    assert pickle.loads(pickle.dumps(solution)).value(20_000) == solution.value(20_000)


def test_a_band_above_a_claim_of_5000_levels():
    model = dp.CompoundBinomial({1: 0.9, -5000: 0.1}, discount_factor=0.95)
    solution = dp.solve(model, max_rate=1, penalty=50)
    assert solution.bands[-1][0] > 4900
    # A constant penalty P is as good as P (1 - v) more in each period alive, less P at the start.
    levels = np.arange(4900, 5100)
    lazy = dp.evaluate(model, dp.Threshold(0, 1), levels, penalty=50)
    earned = dp.evaluate(model, solution.strategy, levels, penalty=50)
    assert (earned - lazy).max() > 1
    assert solution.value(levels) == pytest.approx(earned, abs=solution.error + 1e-9)
    plain = dp.CompoundBinomial({1: 0.9, -5000: 0.1}, discount_factor=0.9)
    truth = sparse_optimum(plain.steps, 0.9, 2, 12_000)[:11_000]
    assert_bound(plain, dp.solve(plain, max_rate=2), truth)


@pytest.mark.parametrize(
    ("steps", "v", "cap"),
    [
        (lambda u: {1: 0.99, -1: 0.01} if u >= 3000 else {1: 0.5, -1: 0.5}, 0.9995, 1),
        (lambda u: {-9000: 1.0} if 3000 <= u < 3010 else {1: 0.7, -1: 0.3}, 0.9, 2),
    ],
)
def test_a_chain_that_changes_at_level_3000(steps, v, cap):
    model = dp.SkipFreeChain(steps, discount_factor=v)
    solution = dp.solve(model, max_rate=cap)
    assert solution.bands[-1][1] > 3000
    assert_bound(model, solution, sparse_optimum(steps, v, cap, 6000)[:5000])


def test_heavy_tailed_claims():
    claims, v, cap = stats.zipf(2.5, loc=-1), 0.9, 2
    solution = dp.solve(dp.CompoundBinomial.from_claims(claims, discount_factor=v), max_rate=cap)
    # A dividend of 1 or more stops the surplus from rising, so the values follow one by one.
    totals = np.arange(20_002)
    masses, values = claims.pmf(totals), np.zeros(totals.size - 1)
    steps = dict(zip((1 - totals[:99]).tolist(), masses[:99], strict=True))
    listed = dp.CompoundBinomial(steps | {-999: claims.sf(98)}, discount_factor=v)
    values[:60] = brute_force.optimum(listed, 90, max_rate=cap)[:60]
    for u in range(60, values.size):
        values[u] = cap + v * masses[:u] @ values[u - 1 :: -1]
    assert (
        np.abs(solution.value(totals[:-1]) - values).max() <= solution.error < 1e-8 * values.max()
    )
    # Far out, one claim larger than the surplus is the only danger.
    for u in (3e6, 1e9):
        far = cap / (1 - v * (1 - u**-1.5 / 1.5 / 1.341487257250917))
        assert solution.value(u) == pytest.approx(far, abs=solution.error)


def flow_optimum(drift, sigma, discount, switch, step, cap, levels):
    """Policy iteration on the upwind chain of a diffusion with regimes, which is ruined at 0."""
    x, phases = np.arange(levels) * step, len(switch)
    mu = np.array([f(x) for f in drift]).ravel()
    spread, inner = (sigma / step) ** 2 / 2, np.tile(x > 0, phases)
    below_top = np.tile(x < x[-1], phases)
    mixing = sparse.kron(np.array(switch), sparse.eye_array(levels))

    def generator(rates):
        up = (spread + np.maximum(mu - rates, 0) / step) * below_top
        down = (spread + np.maximum(rates - mu, 0) / step) * inner
        return sparse.diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1]) + mixing

    rates = np.full(mu.size, float(cap))
    while True:
        system = discount * sparse.eye_array(mu.size) - sparse.diags_array(inner * 1.0) @ generator(
            rates
        )
        values = spsolve(system.tocsc(), rates * inner)
        values += spsolve(system.tocsc(), rates * inner - system @ values)
        extra = cap + (generator(0 * rates + cap) - generator(0 * rates)) @ values
        better = np.where(np.abs(extra) < 1e-9, rates, cap * (extra > 0))
        if (better == rates).all():
            return values.reshape(phases, levels)
        rates = better


def test_a_discretized_diffusion_with_a_far_band():
    def drift(u):
        return 0.05 + 3 / (1 + np.exp(30 - u))

    model = dp.Brownian(drift=drift, sigma=1, discount_rate=0.05)
    solution = dp.solve(model.discretize(0.25), max_rate=10)
    truth = flow_optimum([drift], 1, 0.05, [[0.0]], 0.25, 10, 20_000)[0, :19_000]
    assert len(solution.bands) == 2
    assert np.abs(solution.value(np.arange(19_000) * 0.25) - truth).max() <= solution.error + 1e-10
    assert solution.error < 1e-6


@pytest.mark.parametrize("cap", [0.3, 4])
def test_discretized_regimes(cap):
    switch, drifts = [[-0.5, 0.5], [0.2, -0.2]], (1.5, -0.2)
    regimes = [dp.Brownian(drift=drift, sigma=1, discount_rate=0.1) for drift in drifts]
    solution = dp.solve(
        dp.RegimeSwitching(regimes=regimes, generator=switch).discretize(0.2), max_rate=cap
    )
    truth = flow_optimum([lambda x, d=d: d + 0 * x for d in drifts], 1, 0.1, switch, 0.2, cap, 8000)
    for phase, row in zip(solution.phases, truth, strict=True):
        found = phase.value(np.arange(7000) * 0.2)
        assert np.abs(found - row[:7000]).max() <= solution.error + 1e-11
    assert solution.value(1e12) == pytest.approx(cap / 0.1, abs=solution.error)


def test_a_band_past_every_grid_warns_and_the_error_covers_it(monkeypatch):
    monkeypatch.setattr("dpopt._solvers.linear.MAX_STATES", 1000)
    model = dp.CompoundBinomial({1: 0.9, -5000: 0.1}, discount_factor=0.9)
    with pytest.warns(dp.AccuracyWarning, match="a band may lie above it"):
        solution = dp.solve(model, max_rate=20)
    truth = sparse_optimum(model.steps, 0.9, 20, 7000)
    assert 1 < np.abs(solution.value(np.arange(7000)) - truth).max() <= solution.error


def test_a_chain_too_slow_to_level_off_reports_an_estimate():
    steps = {1: 0.7, -1: 0.3}
    solution = dp.solve(dp.SkipFreeChain(lambda _: steps, discount_factor=0.99), max_rate=10**5)
    truth = brute_force.optimum(dp.CompoundBinomial(steps, discount_factor=0.99), 300)
    assert solution.value(np.arange(300)) == pytest.approx(truth, rel=1e-10)
    assert "estimated at" in str(solution)
    with pytest.raises(ValueError, match="past the limit"):
        solution.value(10**8)


def cliff(u):
    return {-9000: 1.0} if 400 <= u < 410 else {1: 0.9, -1: 0.1}


def test_a_threshold_sees_a_cliff_above_values_that_look_level():
    model = dp.SkipFreeChain(cliff, discount_factor=0.7)
    levels, threshold = np.arange(500), dp.Threshold(3, 1)
    kept = levels - (levels > 3)
    mean = brute_force.value_of(model, kept, slope=0.0)
    assert dp.evaluate(model, threshold, 405) == pytest.approx(mean[405]) == pytest.approx(1)
    assert dp.moments(model, threshold, 405).mean == pytest.approx(1)
    assert dp.gerber_shiu(model, 405, 1, threshold) == pytest.approx(0.7)


def test_ruin_without_dividends_sees_a_cliff_far_above():
    model = dp.SkipFreeChain(cliff, discount_factor=0.999)
    truth = brute_force.value_of(model, np.arange(500), slope=0.0, penalty=-1)
    assert dp.gerber_shiu(model, 20, 1) == pytest.approx(truth[20], rel=1e-9)


def test_solve_sees_a_short_profitable_stretch_far_above():
    def steps(u):
        return {1: 1.0} if 7001 <= u < 7004 else {1: 0.5, -1: 0.5}

    solution = dp.solve(dp.SkipFreeChain(steps, discount_factor=0.9999))
    assert solution.bands[-1][1] == 7001
    assert solution.value(7001) == pytest.approx(9999)  # A dividend of 1 for ever.
