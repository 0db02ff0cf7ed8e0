"""The oracles against known values and against each other. Nothing here calls dpopt."""

import ast
import math
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import oracles
import pytest
from oracles import Undecided, dense, grid, one_band, shooting, varying
from oracles.atoms import Atoms
from oracles.equation import Problem, Strategy
from oracles.exponentials import Dual, TwoExponentials, table
from oracles.one_band import Band, Surplus
from oracles.valuation import value_of
from scipy.integrate import quad

A = Problem(21.4, 0.1, claim_rate=10, claims=[(1, 2, 1)])
G = Problem(5.5, 0.05, claim_rate=5, claims=[(1 / 3, 1, 0.5), (2 / 3, 1, 2)], penalty=[(3, 1)])
NARROW = Problem(1.034, 0.0015, 0.03, 1, [(1, 4, 4)], penalty=[(0.28, 0)])

BROWNIAN = Surplus(1, 0.05, sigma=2)
SURPLUSES = {
    "brownian": Surplus(0.8, 0.2, sigma=1.5),
    "claims": Surplus(1.6, 0.2, jump_rate=1),
    "claims and diffusion": Surplus(1.6, 0.2, sigma=1.2, jump_rate=1),
    "gains": Surplus(-0.5, 0.2, jump_rate=1, gains=True),
}
OPTIONAL = {"injections": "optional", "injection_cost": 1.5}
MIXTURES = [
    {"decision_rate": 2, "fixed_cost": 0.3, "min_surplus": 1, "injection_cost": 1.3},
    {"fixed_cost": 0.2, "injection_fixed_cost": 1, "penalty": lambda x: 2 + x / 2, **OPTIONAL},
    {"max_rate": 3, "min_surplus": 3, "injection_cost": 1.2, "injection_fixed_cost": 1},
    {"min_surplus": 2, "penalty": lambda x: 2 * x - 1, **OPTIONAL},
]


def two_premiums(low, high, at, discount):
    return Problem(lambda u: np.where(u <= at, low, high), discount, 0, 1, [(1, 1, 1)], [at])


def printed(number):
    """A number that is right to six decimals."""
    return pytest.approx(number, abs=1e-6)


def test_the_oracles_import_nothing_of_the_project():
    allowed = {"numpy", "scipy", "mpmath", *sys.stdlib_module_names} - {"importlib"}
    files = list(Path(oracles.__file__).parent.rglob("*.py"))
    assert len(files) > 1
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {name.name.split(".")[0] for name in node.names} <= allowed, file
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or node.module.split(".")[0] in allowed, file


@pytest.mark.parametrize(
    ("problem", "edges", "values"),
    [
        (A, [0, 0, 1.803019, 10.216107], {0: 2.118811881, 5: 7.377233974, 12: 14.455806950}),
        (
            replace(A, sigma=1.4),
            [0, 0.366323, 0.740431, 10.434710],
            {1: 2.852123299, 5: 7.190388967, 12: 14.276766226},
        ),
        (
            replace(A, penalty=[(0.2, 1)]),
            [0, 0, 1.210369, 10.505134],
            {0: 1.722772277, 12: 14.166780729},
        ),
        (G, [0, 0, 1.978535, 9.586737], {0: -1.881188119, 5: 3.464105573, 20: 18.565236842}),
    ],
)
def test_shooting_finds_two_bands(problem, edges, values):
    value = shooting.optimum(problem).value
    assert np.ravel(value.strategy.bands) == pytest.approx(edges, abs=2e-6)
    assert value(list(values)) == pytest.approx(list(values.values()), abs=2e-9)


def test_shooting_finds_a_narrow_band():
    value = shooting.optimum(NARROW).value
    edges = [0, 0.00676, 0.14731, 18.3786]
    assert np.ravel(value.strategy.bands) == pytest.approx(edges, rel=5e-6, abs=5e-6)
    assert value(0.016) == printed(0.762111)


def test_shooting_with_a_premium_that_jumps():
    problem = two_premiums(2, 0.9, 5, 0.01)
    assert shooting.optimum(problem).value(4) == printed(32.262522)
    assert value_of(problem, Strategy([(0, 5.0002)]))(4) == pytest.approx(14.52, abs=0.01)
    assert shooting.optimum(two_premiums(1.69, 1.47, 6.7, 0.02)).value(6.7) == printed(24.711552)


def test_shooting_finds_far_and_narrow_bands_under_a_cap():
    far = Problem(lambda u: 0.05 + 1.5 * (1 + np.tanh((u - 30) / 2)), 0.05, 1, max_rate=10)
    rival = value_of(far, Strategy([(0, 0.98), (24, 34)], rate=10))
    assert rival(34) == pytest.approx(59.89, abs=0.01)
    assert shooting.residual(rival) > shooting.RESIDUAL
    assert shooting.optimum(far).value(34) > rival(34)
    narrow = Problem(1.05252, 0.004161, 0, 1, [(1, 2, 2)], max_rate=5)
    assert shooting.optimum(narrow).value(0) == printed(1.048158)


@pytest.mark.parametrize("at_ruin", [{"penalty": 2.0}, {"injection_cost": 1.5}])
@pytest.mark.parametrize("friction", [{}, {"fixed_cost": 0.5}, {"max_rate": 0.8}])
@pytest.mark.parametrize("sigma", [0, 2])
def test_shooting_and_closed_forms_agree(sigma, friction, at_ruin):
    claims = {"claim_rate": 0 if sigma else 1}
    exact = TwoExponentials(1.1, 0.05, sigma, beta=1.5, **claims, **at_ruin)
    terms = {"penalty": [(2.0, 0)]} if "penalty" in at_ruin else at_ruin
    problem = Problem(1.1, 0.05, sigma, claims=[(1, 1, 1.5)], **claims, **terms, **friction)
    if "fixed_cost" in friction:
        best = exact.impulse(*exact.best_impulse(0.5), 0.5)
    elif "max_rate" in friction:
        best = exact.threshold(exact.best_threshold(0.8), 0.8)
    else:
        best = exact.barrier(exact.best_barrier())
    u = [0, 0.3, 2, 7, 30]
    assert shooting.optimum(problem).value(u) == pytest.approx(table(best, u), abs=1e-8)


def test_a_tiny_fixed_cost():
    free = Problem(1.09283, 0.0043693, 0, 1, [(1, 2, 2)])
    costly = shooting.optimum(replace(free, fixed_cost=4e-10)).value
    assert 0 < shooting.optimum(free).value(1)[0] - costly(1)[0] < 1e-4


def test_an_impulse_from_its_trigger():
    assert table(TwoExponentials(1, 0.05, 2).impulse(51, 0, 0.5), [51]) == printed(50.5)
    problem = Problem(1, 0.05, 2, fixed_cost=0.5)
    assert value_of(problem, Strategy([(0, 51)], targets=[0]))(51) == printed(50.5)


def test_a_singular_penalty():
    exact = TwoExponentials(1.3, 0.01, claim_rate=1, penalty=math.gamma(0.5))
    assert table(exact.p, [0]) == printed(-1.323261)
    problem = Problem(1.3, 0.01, 0, 1, [(1, 1, 1)], penalty=[(1, -0.5)])
    assert value_of(problem, Strategy([(0, 0)], rate=0))(0) == printed(-1.323261)


def test_the_dual_model_solves_its_equation():
    model = Dual(expenses=0.75, gain_rate=1, beta=1, discount=0.005, penalty=2)
    b = model.best_barrier()
    value, x, h = model.barrier(b), 3.0, 2.0**-20
    after_a_gain = sum(
        quad(lambda y: float(value(x + y)) * math.exp(-y), *ends)[0]
        for ends in [(0, b - x), (b - x, 60)]
    )
    slope = float(value(x + h) - value(x - h)) / (2 * h)
    assert 0.75 * slope + 1.005 * float(value(x)) == pytest.approx(after_a_gain, rel=1e-9)
    assert float(value(0)) == pytest.approx(-2)
    assert value(x) > max(model.barrier(b - 0.01)(x), model.barrier(b + 0.01)(x))


def test_atoms_off_the_integers():
    claims = {k + Fraction(1, 10): math.comb(6, k) * 0.4**k * 0.6 ** (6 - k) for k in range(7)}
    model = Atoms(3.25, 1, claims, 0.01)
    assert table(model.barrier(model.first_top()), [0]) == printed(13.698065)
    # Below the one claim size, 1 - ψ(u) = (1 - λ/c) e^{λu/c}.
    ruin = Atoms(2, 1, {Fraction(1): 1}, 0).ruin_probability
    assert table(ruin, [0.5]) == pytest.approx(1 - 0.5 * math.exp(0.25))


def test_ruin_with_coefficients_that_vary():
    assert varying.exponential_claims_ruin([(0, 0.9, 0.01)], 1, 1, [5]) == printed(0.789092)
    assert varying.diffusion_ruin([(0, 1, -0.01)], 1, [5]) == 1
    # The scale density is e^x up to 1, and e^{3 - 2x} above.
    ruin = varying.diffusion_ruin([(0, -0.5, 0), (1, 1, 0)], 1, [1])
    assert ruin == pytest.approx(math.e / 2 / (1.5 * math.e - 1), rel=1e-12)


def test_a_sigma_that_vanishes():
    assert table(varying.barrier(varying.square_root_scale(1, 1, 0.05), 2), [1]) == printed(
        19.672105
    )
    scale = varying.logistic_scale(1, 0.5, 0.1)
    assert table(varying.barrier(scale, varying.best_barrier(scale)), [0.3]) == printed(2.247467)


def test_dense_methods():
    def steps(u):
        return {1: 0.3, -1: 0.7} if u % 2 else {1: 0.9, -1: 0.1}

    assert dense.ruin_probability(steps, 200)[0] == pytest.approx(1 / 3)
    assert dense.optimum({1: 0.99, -100: 0.01}, 0.99, 500, max_rate=5)[104] == printed(131.554633)


def by_value_iteration(steps, v, levels, terms):
    """The Bellman equation of a period, one action at a time, on a walk that rises by at most 1."""
    price, fee = terms.get("injection_cost"), terms.get("injection_fixed_cost")
    optional, penalty = terms.get("injections") == "optional", terms.get("penalty", lambda x: 0)
    free, cap = optional or fee is not None, terms.get("max_rate", math.inf)
    values = [0.0] * levels

    def raised(u, y):
        return -price * (y - u) - (fee or 0)

    def after_a_step(end):
        if end >= 0:
            return values[end] if end < levels else values[-1] + (cap == math.inf)
        options = [-penalty(-end)] if optional or not price else []
        if price:
            options += [raised(end, z) + values[z] for z in range(levels if free else 1)]
        return max(options)

    def best(u, waiting):
        lowest = max(terms.get("min_surplus", 0), u - cap)
        paying = [u - y - terms.get("fixed_cost", 0) + waiting[y] for y in range(lowest, u)]
        raising = [raised(u, y) + waiting[y] for y in range(u + 1, levels) if free]
        return max([waiting[u], *paying, *raising])

    for _ in range(math.ceil(math.log(1e-13, v))):
        waiting = [
            v * sum(chance * after_a_step(y + change) for change, chance in steps(y).items())
            for y in range(levels)
        ]
        values = [best(u, waiting) for u in range(levels)]
    return values


@pytest.mark.parametrize(
    "terms",
    [
        {"min_surplus": 4, "max_rate": 2, "fixed_cost": 0.4, "penalty": lambda x: 1 + x},
        {"injection_cost": 1.1, "fixed_cost": 0.3},
        {"injection_cost": 1.1, "injection_fixed_cost": 0},
        {"injection_cost": 1.1, "injection_fixed_cost": 3, "min_surplus": 1},
        {"injection_fixed_cost": 0.5, "penalty": lambda x: 2, **OPTIONAL},
    ],
)
def test_dense_terms_against_value_iteration(terms):
    def steps(u):
        return {1: 0.4, -1: 0.4, -4: 0.2} if u < 2 else {1: 0.9, -1: 0.05, -6: 0.05}

    values, kept, rescued = dense.best_policy(steps, 0.9, 14, **terms)
    assert values == pytest.approx(by_value_iteration(steps, 0.9, 14, terms), abs=1e-10)

    def rescue(deficit):
        return None if rescued[deficit - 1] == dense.RUIN else rescued[deficit - 1]

    slope = float("max_rate" not in terms)
    earned = dense.value_of(steps, 0.9, kept, slope=slope, rescue=rescue, **terms)
    assert earned == pytest.approx(values, abs=1e-10)
    # The lowest levels are so poor that the owners leave them, if they may and it is cheap.
    assert (kept[1] > 1) == (terms.get("injection_fixed_cost", math.inf) < 1)


@pytest.mark.parametrize(
    ("surplus", "terms", "barrier", "values"),
    [
        (BROWNIAN, {"decision_rate": 1}, 7.000882, {1: 6.227008, 4: 14.497413, 12: 22.871458}),
        (
            BROWNIAN,
            {"injection_fixed_cost": 2, **OPTIONAL},
            6.634057,
            {0: 9.562757, 1: 12.489192, 4: 17.255284, 12: 25.365943},
        ),
        (
            BROWNIAN,
            {**OPTIONAL, "injection_cost": 30},
            TwoExponentials(1, 0.05, 2).best_barrier(),
            {0: 0, 1: 6.415643, 4: 14.936585, 12: 23.623207},
        ),
        (Surplus(1.2, 0.05, 0, 1), OPTIONAL, 0.935128, {0: 2.059013, 2: 4.064872, 10: 12.064872}),
    ],
)
def test_one_band_finds_known_optima(surplus, terms, barrier, values):
    best = one_band.optimum(surplus, **terms)
    assert best.band.trigger == pytest.approx(barrier, abs=3e-6)
    assert best(list(values)) == printed(list(values.values()))


def test_one_band_finds_known_rescues():
    raising = one_band.optimum(BROWNIAN, injection_fixed_cost=2, **OPTIONAL)
    assert raising.band.raised_to == printed(2.507336)
    covering = one_band.optimum(Surplus(1.2, 0.05, 0, 1), **OPTIONAL)
    assert covering.band.rescued == printed((0, 1.372675))


@pytest.mark.parametrize("friction", [{}, {"fixed_cost": 0.5}, {"max_rate": 0.8}])
def test_one_band_and_shooting_agree(friction):
    problem = Problem(1.5, 0.1, 1, 1, [(1, 1, 1.5)], penalty=[(2, 0), (0.5, 1)], **friction)
    surplus, u = Surplus(1.5, 0.1, 1, 1, 1.5), [0, 0.3, 2, 7, 30]
    best = one_band.optimum(surplus, penalty=lambda x: 2 + x / 2, **friction)
    assert best(u) == pytest.approx(shooting.optimum(problem).value(u), abs=1e-8)


def test_one_band_and_the_dual_closed_form_agree():
    exact, u = Dual(0.75, 1, 1.2, 0.005, penalty=2), [0, 0.3, 2, 7, 30]
    best = one_band.optimum(Surplus(-0.75, 0.005, 0, 1, 1.2, gains=True), penalty=2)
    assert best(u) == pytest.approx(table(exact.barrier(exact.best_barrier()), u), abs=1e-9)


@pytest.mark.parametrize("gains", [False, True])
@pytest.mark.parametrize("x", [0.5, 5.0])
def test_a_given_band_solves_its_equation(x, gains):
    surplus = Surplus(0.4, 0.1, sigma=0.9, jump_rate=0.7, beta=1.3, gains=gains)
    band = Band(3, 2, rescued=(0.2, 1.5), rescued_at_zero=True, raised_to=1)
    value = one_band.value_of(surplus, band, decision_rate=2, **MIXTURES[1])
    jump = surplus.direction
    breaks = [jump * (end - x) for end in (3, 0, -0.2, -1.5) if jump * (end - x) > 0]
    after_a_jump = quad(
        lambda y: value(x + jump * y) * 1.3 * math.exp(-1.3 * y), 0, 30, points=breaks or None
    )[0]
    h = 2.0**-16
    curvature = (value(x + h, "V'") - value(x - h, "V'")) / (2 * h)
    motion = 0.405 * curvature + 0.4 * value(x, "V'") + 0.7 * (after_a_jump - value(x))
    paying = 2 * (value(2) + x - 2 - 0.2 - value(x)) if x > 3 else 0
    assert motion + paying == pytest.approx(0.1 * value(x), abs=1e-8)
    assert value(0) == pytest.approx(value(1) - 1.5 - 1, abs=1e-12)


@pytest.mark.parametrize("terms", MIXTURES)
@pytest.mark.parametrize("name", SURPLUSES)
def test_one_band_and_the_grid_agree(name, terms):
    u = [0, 1, 3, 6]
    exact = one_band.optimum(SURPLUSES[name], **terms)(u)
    on_grids = grid.extrapolated([SURPLUSES[name]], u, 0.125, 12, **terms)[0]
    assert on_grids == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())


@pytest.mark.parametrize("terms", [{}, {"decision_rate": 1}, {"max_rate": 0.8}])
def test_the_residual_sees_a_wrong_trigger(terms):
    best = one_band.optimum(BROWNIAN, **terms).band.trigger
    for trigger in (0.99 * best, 1.01 * best):
        value = one_band.value_of(BROWNIAN, Band(trigger, trigger), **terms)
        assert one_band.residual(value) > one_band.RESIDUAL


def test_one_band_declines_what_it_cannot_solve():
    with pytest.raises(Undecided, match="delay"):
        one_band.optimum(BROWNIAN, decision_rate=1, max_rate=2)
    with pytest.raises(Undecided, match="not linear"):
        one_band.optimum(BROWNIAN, penalty=np.sqrt)
    # Under so steep a penalty the company pays at low surpluses too, to fail with no deficit.
    steep = {"min_surplus": 1, "max_rate": 3, "penalty": lambda x: 1.69 + 4 * x}
    with pytest.raises(Undecided, match="HJB"):
        one_band.optimum(Surplus(1.0873, 0.0836, 1.125, 1), **steep)


def test_a_switch_to_a_worthless_regime_is_a_discount():
    regimes = [Surplus(0.8, 0.05, sigma=1.5), Surplus(0.8, 1e9, sigma=1.5)]
    found = grid.extrapolated(regimes, [1, 3], 0.5, 30, [[-0.15, 0.15], [2, -2]], decision_rate=2)
    alone = grid.extrapolated([SURPLUSES["brownian"]], [1, 3], 0.5, 30, decision_rate=2)
    assert found[0] == pytest.approx(alone[0], rel=1e-7)


def test_capped_payments_at_poisson_times():
    """Far from ruin every chance is taken, and each brings the cap less the fee."""
    rising = grid.Regime({1: 9.0}, discount=0.1)
    values = grid.optimum([rising], 0.5, 200, decision_rate=2, max_rate=3, fixed_cost=0.25)
    assert values[0, 150] == pytest.approx(2 * (1.5 - 0.25) / 0.1, rel=1e-9)
