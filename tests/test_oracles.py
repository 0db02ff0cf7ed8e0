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
from oracles import dense, shooting, varying
from oracles.atoms import Atoms
from oracles.equation import Problem, Strategy
from oracles.exponentials import Dual, TwoExponentials, table
from oracles.valuation import value_of
from scipy.integrate import quad

A = Problem(21.4, 0.1, claim_rate=10, claims=[(1, 2, 1)])
G = Problem(5.5, 0.05, claim_rate=5, claims=[(1 / 3, 1, 0.5), (2 / 3, 1, 2)], penalty=[(3, 1)])
NARROW = Problem(1.034, 0.0015, 0.03, 1, [(1, 4, 4)], penalty=[(0.28, 0)])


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
