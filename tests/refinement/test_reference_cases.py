"""Values found by shooting the HJB equation with no grid; F by extrapolating far finer grids."""

import numpy as np
import pytest
from cases import case_a, case_e, case_f, needs_danish

import dpopt as dp

A = {0: 2.118811881, 5: 7.377233974, 12: 14.455806950}
MIXTURE = dp.MixedErlang([(1 / 3, 1, 0.5), (2 / 3, 1, 2)])
CASES = {
    "A": (case_a(), None, [(0, 0), (1.803019, 10.216107)], A),
    "B": (
        case_a(sigma=1.4), None, [(0, 0.366323), (0.740431, 10.434710)],
        {1: 2.852123299, 5: 7.190388967, 12: 14.276766226},
    ),
    "C": (case_a(sigma=2), None, [(0, 10.534465)], {1: 2.796888092, 12: 14.215883392}),
    "D": (
        case_a(), lambda x: 0.2 * x, [(0, 0), (1.210369, 10.505134)],
        {0: 1.722772277, 12: 14.166780729},
    ),
    "G": (
        case_a(premium=5.5, claim_rate=5, claims=MIXTURE, discount_rate=0.05), lambda x: 3 * x,
        [(0, 0), (1.978535, 9.586737)], {0: -1.881188119, 5: 3.464105573, 20: 18.565236842},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["auto", "policy_iteration"])
def test_bands_and_values(name, method):
    model, penalty, bands, values = CASES[name]
    solution = dp.solve(model, penalty=penalty, method=method)
    assert np.array(solution.bands) == pytest.approx(np.array(bands), abs=1e-4 * bands[-1][1])
    for u, value in values.items():
        assert solution.value(u) == pytest.approx(value, rel=1e-6)
        assert abs(solution.value(u) - value) <= solution.error


def test_case_e_has_four_bands():
    solution = dp.solve(case_e())
    bands = [(0, 0.2562), (1.0543, 3.1988), (10.665, 19.550), (128.54, 171.68)]
    assert np.array(solution.bands) == pytest.approx(np.array(bands), abs=1e-2)
    assert solution.value([0, 50, 200]) == pytest.approx([97.43800, 147.48136, 297.81447], abs=1e-5)


@needs_danish
def test_case_f():
    solution = dp.solve(case_f())
    assert np.array(solution.bands) == pytest.approx(np.array([(0, 578.57)]), abs=0.01)
    assert solution.value([0, 100, 800]) == pytest.approx([92.2401, 639.9316, 1507.8178], abs=1e-4)


def test_case_a_to_1e_8():
    solution = dp.solve(case_a(), tol=1e-8)
    assert solution.value(list(A)) == pytest.approx(list(A.values()), rel=1e-8)
    assert solution.error <= 1e-8 * solution.value(solution.bands[-1][1])


@pytest.mark.parametrize(
    ("build", "u", "limit", "step"),
    [(case_a, 5, A[5], 0.02), pytest.param(case_f, 100, 639.9316, 0.4, marks=needs_danish)],
)
def test_single_grids_converge_at_first_order_and_know_their_error(build, u, limit, step):
    found = [dp.solve(build(), step=step / 2**k) for k in range(4)]
    errors = np.array([abs(solution.value(u) - limit) for solution in found])
    assert errors[:-1] / errors[1:] == pytest.approx(2, rel=0.1)
    for solution, error in zip(found, errors, strict=True):
        assert error <= solution.error <= 5 * error
    assert found[0].value(u) == dp.solve(build().discretize(step)).value(u)


def test_a_million_levels():
    solution = dp.solve(case_a().discretize(16e-6))
    assert np.array(solution.bands) == pytest.approx(np.array(CASES["A"][2]), abs=1e-4)
    assert solution.value(5) == pytest.approx(A[5], abs=3e-6)
