import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import EXAMPLE_2, EXAMPLE_3, MODELS, case_a, case_e, poisson

import dpopt as dp

pytestmark = pytest.mark.usefixtures("close_figures")


def test_the_solution_shows_value_dividend_and_bands():
    solution, before = dp.solve(EXAMPLE_2), dict(matplotlib.rcParams)
    value, dividend = solution.plot()
    u, excess = value.lines[0].get_data()
    assert excess == pytest.approx(solution.value(u) - u)
    assert dividend.lines[0].get_ydata() == pytest.approx(solution.dividend(u))
    assert [patch.get_linewidth() >= 2 for patch in value.patches] == [True, True]
    assert dict(matplotlib.rcParams) == before


def test_bands_on_different_scales_each_get_room():
    solution = dp.solve(case_e())
    ax = solution.plot()[0]
    ax.figure.canvas.draw()
    edges = ax.transData.transform([(edge, 97.5) for edge in np.ravel(solution.bands)])[:, 0]
    assert np.diff(edges).min() > 0.03 * ax.bbox.width


def test_a_fine_grid_is_drawn_with_few_points():
    assert dp.solve(case_a(), step=1e-4).plot()[0].lines[0].get_xdata().size < 2000


@pytest.mark.parametrize(
    "make",
    [
        lambda: dp.solve(MODELS["regimes"], fixed_cost=0.1),
        lambda: dp.solve(MODELS["brownian"], max_rate=0.1),
        lambda: dp.solve(MODELS["walk"], injection_cost=2),
        lambda: dp.solve(poisson(loading=-0.5)),
        lambda: dp.solve(case_a()).convergence,
        lambda: dp.solve(EXAMPLE_3).convergence,
        lambda: dp.compare(MODELS["dual"]),
        lambda: dp.compare(MODELS["chain"]),
        lambda: dp.simulate(MODELS["perturbed"], dp.Threshold(2, 0.3), 2, paths=20, seed=1),
        lambda: dp.simulate(MODELS["brownian"], dp.Barrier(2), 0, paths=20, seed=1),
        lambda: dp.simulate(EXAMPLE_3, dp.Barrier(9), 2, paths=20, seed=1),
        lambda: dp.best_threshold(poisson(), 0.4, 15, max_ruin_probability=0.05),
    ],
)
def test_every_plot_draws_on_the_axes_given(make):
    result, ax = make(), plt.subplots()[1]
    assert result.plot(ax=ax) is ax
    assert ax.lines and ax.get_xlabel() and ax.get_ylabel() and len(plt.get_fignums()) == 1
    assert all(each.has_data() for each in np.ravel(result.plot()))


def test_the_comparison_marks_the_local_optima():
    criterion, shortfall = dp.compare(EXAMPLE_3).plot()
    levels, heights = criterion.lines[1].get_data()
    assert list(levels) == [1, 7, 38]
    assert heights == pytest.approx([4.842785818, 3.970979843, 4.7556], abs=1e-4)
    assert shortfall.lines[0].get_ydata()[-1] == pytest.approx(59.4784 - 59.4212, abs=1e-4)


def lines_named(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_the_solution_shows_required_and_raised_capital():
    terms = {"injections": "optional", "injection_cost": 1.2, "injection_fixed_cost": 0.5}
    solution = dp.solve(poisson(), min_surplus=3, decision_rate=1, **terms)
    value, transfers = solution.plot()
    assert lines_named(value, "required capital: 3")[0].get_xdata() == [3, 3]
    assert lines_named(transfers, "dividend at a decision")
    u, raised = lines_named(transfers, "capital raised")[0].get_data()
    assert transfers.get_xlim()[0] < u[0] == solution.strategy.injections[0].low
    assert raised[:-1] == pytest.approx(solution.injection(u[:-1]))


@pytest.mark.parametrize("name", ["brownian", "poisson", "walk"])
def test_injections_are_marked_and_are_not_ruin(name):
    plan = dp.Plan(dp.Barrier(2), injections=[dp.Injection(target=1)])
    terms = {"injection_cost": 1.2, "injection_fixed_cost": 0.5}
    for horizon in (5, 6, 7):
        run = dp.simulate(MODELS[name], plan, 1, paths=2, seed=1, horizon=horizon, **terms)
        paths = run.plot()[0]
        assert set(lines_named(paths, "capital is raised")[0].get_ydata()) == {1}
        assert not lines_named(paths, "ruin")
