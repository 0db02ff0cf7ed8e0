"""The law of a period's result, against formulas."""

import numpy as np
import pytest
from oracles import yearly
from scipy import integrate, special, stats
from yearly_cases import EXPONENTIAL, insurer

import dpopt as dp

CHANCES = np.array([1e-7, 1e-4, 0.005, 0.05, 0.09])


def gamma_tail(counts, shape, total):
    n = np.arange(max(counts.ppf(1e-16), 1), counts.isf(1e-16) + 20)
    return np.array([counts.pmf(n) @ special.gammaincc(n * shape, x) for x in total])


@pytest.mark.parametrize(
    ("counts", "shape"),
    [
        (stats.poisson(0.1), 1),
        (stats.poisson(3), 0.3),
        (stats.poisson(200), 2.5),
        (stats.poisson(1e6), 1),
        (stats.poisson(4, loc=2), 1),
        (stats.nbinom(2, 0.001), 1),
        (stats.geom(0.1), 2),
        (stats.binom(5, 1), 1),
        (stats.binom(40, 0.3), 2.5),
        (stats.randint(3, 9), 1),
        (stats.randint(0, 5000), 1),
        (stats.betabinom(30, 2, 3), 2),
    ],
    ids=lambda x: getattr(getattr(x, "dist", None), "name", None),
)
def test_totals_of_gamma_claims(counts, shape):
    model = insurer(counts=counts, claims=stats.gamma(shape))
    result, x = model.result, model.result.quantile(CHANCES)
    # SciPy's own masses have about nine digits at a million claims.
    assert gamma_tail(counts, shape, model.premium - x) == pytest.approx(
        CHANCES, rel=3e-8, abs=2e-13
    )
    assert result.cdf(x) == pytest.approx(CHANCES, rel=1e-9)
    variance = shape * (counts.mean() + shape * counts.var())
    assert result.std() == pytest.approx(variance**0.5, rel=1e-8)
    assert result.mean() == pytest.approx(0.2 * counts.mean() * shape, abs=1e-8 * variance**0.5)


@pytest.mark.parametrize("counts", [0.1, 50, 1e6])
@pytest.mark.parametrize(
    "claims", [stats.pareto(2.5), stats.lognorm(1.5)], ids=["pareto", "lognormal"]
)
def test_heavy_tails_keep_their_moments(counts, claims):
    result = insurer(counts=counts, claims=claims).result
    assert result.std() == pytest.approx((counts * claims.moment(2)) ** 0.5, rel=2e-6)
    assert result.mean() == pytest.approx(0.2 * counts * claims.mean(), abs=1e-7 * result.std())


def test_levy_claims_have_no_mean_and_a_known_total():
    # A sum of n claims is n² times one.
    model, n = insurer(premium=10, counts=4, claims=stats.levy()), np.arange(1, 60)
    totals = np.array([1, 30, 1e3, 1e6, 1e10, 1e16])
    truth = stats.levy.sf(totals[:, None] / n**2) @ stats.poisson.pmf(n, 4)
    assert model.result.cdf(10 - totals) == pytest.approx(truth, rel=1e-6)
    assert (model.result.mean(), model.result.std()) == (-np.inf, np.inf)


def test_a_variance_that_is_infinite():
    result = insurer(claims=stats.pareto(1.5)).result
    assert (result.mean(), result.std()) == (pytest.approx(0.2 * 60, rel=1e-7), np.inf)


@pytest.mark.parametrize("unit", [1, 0.1, np.pi, 1e12])
def test_whole_claims_give_exact_atoms(unit):
    model = insurer(premium=20 * unit, counts=6, claims=dp.Empirical(unit * np.array([1, 2, 2, 7])))
    chances = yearly.total_of_atoms(stats.poisson(6), {1: 0.25, 2: 0.5, 7: 0.25})
    tails, totals = chances[::-1].cumsum()[::-1], np.arange(60)
    assert model.result.cdf(unit * (20 - totals)) == pytest.approx(tails[:60], abs=1e-12)
    assert model.result.cdf(unit * (19.5 - totals)) == pytest.approx(tails[1:61], abs=1e-12)
    assert model.result.quantile(0.005) == pytest.approx(unit * (20 - np.sum(tails >= 0.005) + 1))


def test_claims_without_a_common_unit_give_exact_atoms():
    model = insurer(premium=0, counts=3, claims=dp.Empirical([1, 2**0.5]))
    n, totals = np.arange(40), np.linspace(0.05, 12.05, 25)
    chances = np.outer(*[stats.poisson.pmf(n, 1.5)] * 2)
    truth = [chances[np.add.outer(n, 2**0.5 * n) >= x].sum() for x in totals]
    assert model.result.cdf(-totals) == pytest.approx(truth, abs=1e-12)


def test_a_retention_puts_atoms_and_kinks_in_the_total():
    model = insurer(counts=stats.binom(2, 1)).reinsured(dp.ExcessOfLoss(1, premium=0))

    def tail(total):
        def kept(x):
            return np.exp(-max(x, 0)) * (x <= 1)

        inner = integrate.quad(lambda y: np.exp(-y) * kept(total - y), 0, 1, points=[total % 1])
        return inner[0] + np.exp(-1) * kept(total - 1)

    totals = np.array([0.3, 0.999, 1.001, 1.5, 1.999, 2, 2.001])
    assert model.result.cdf(2.4 - totals) == pytest.approx([*map(tail, totals)], abs=1e-8)
    assert model.result.support() == pytest.approx((0.4, 2.4))


@pytest.mark.parametrize("limit", [np.inf, 4])
def test_a_stop_loss_and_its_price(limit):
    counts, gross = stats.poisson(20), insurer()
    net = gross.reinsured(dp.StopLoss(25, limit=limit, loading=0.5))
    ceded = integrate.quad(lambda x: gamma_tail(counts, 1, [x])[0], 25, min(25 + limit, 150))[0]
    assert net.premium == pytest.approx(24 - 1.5 * ceded, rel=1e-9)
    assert net.result.mean() == pytest.approx(4 - 0.5 * ceded, rel=1e-8)
    truth = gamma_tail(counts, 1, [20, 25, min(26 + limit, 1e3)])
    assert net.result.cdf(net.premium - np.array([20, 25, 26])) == pytest.approx(truth, abs=1e-9)


def test_treaties_stack_on_what_is_left():
    share, gross = dp.QuotaShare(0.5, loading=0.1), insurer()
    first = gross.reinsured(dp.StopLoss(26, premium=1)).reinsured(share)
    last = insurer(premium=first.premium, claims=stats.expon(scale=0.5))
    last = last.reinsured(dp.StopLoss(13, premium=0))
    kept = 23 - gross.reinsured(dp.StopLoss(26, premium=1)).result.mean()
    assert first.premium == pytest.approx(23 - 1.1 * kept / 2)
    assert first.result.quantile([0.01, 0.3, 0.9]) == pytest.approx(
        last.result.quantile([0.01, 0.3, 0.9])
    )
    twice = gross.reinsured(dp.StopLoss(22, 3, premium=0)).reinsured(dp.StopLoss(22, 2, premium=0))
    once = gross.reinsured(dp.StopLoss(22, 5, premium=0))
    assert twice.result.cdf([-3, 1, 2, 5]) == pytest.approx(
        once.result.cdf([-3, 1, 2, 5]), abs=1e-10
    )


@pytest.mark.parametrize(
    "law", [stats.norm(20, 100), stats.t(2.5, 3), stats.uniform(-1, 3), stats.lognorm(1, -1)]
)
def test_a_given_law_is_kept(law):
    result, p = (
        dp.RandomWalk.from_results(law, discount_factor=0.9).result,
        [1e-6, 0.005, 0.5, 0.99],
    )
    assert result.quantile(p) == pytest.approx(law.ppf(p), rel=1e-7, abs=1e-9)
    assert (result.mean(), result.std()) == pytest.approx((law.mean(), law.std()), rel=1e-6)
    assert result.support() == law.support()


def test_a_result_on_a_grid_keeps_its_mean():
    model = insurer(claims=stats.pareto(2.5))
    steps = dp.RandomWalk.from_results(model.result, step=0.5, discount_factor=0.92).steps
    assert 0.5 * sum(k * p for k, p in steps.items()) == pytest.approx(0.2 * 20 * 5 / 3, rel=1e-6)


def test_a_result_prints_its_figures():
    words = str(dp.RandomWalk.from_results(stats.norm(20, 100), discount_factor=0.9).result)
    assert "mean 20, standard deviation 100; a loss has probability 0.421" in words
    assert words.splitlines()[4].split() == ["200", "-237.58"]


@pytest.mark.usefixtures("close_figures")
def test_the_figure_of_a_result_shows_all_its_mass():
    model = insurer().reinsured(dp.StopLoss(27, loading=0.3))
    ax, worst = model.result.plot(), model.result.support()[0]
    atom = model.result.cdf(worst)
    assert sum(each.get_data().values.sum() for each in ax.patches) == pytest.approx(
        1 - atom, abs=1e-3
    )
    assert [text.get_text() for text in ax.texts] == [
        f"exactly {worst:.4g}: {atom:.1%} (not to scale)"
    ]


BAD = {
    "either premium or loading": lambda: dp.CollectiveRisk(
        counts=1, claims=EXPONENTIAL, discount_factor=0.9
    ),
    "not both": lambda: dp.CollectiveRisk(
        premium=2, loading=0.1, counts=1, claims=EXPONENTIAL, discount_factor=0.9
    ),
    "counts must be 0 or more": lambda: insurer(counts=-1),
    "counts must be the mean number": lambda: insurer(counts=[0.5, 0.5]),
    "counts must be a discrete distribution": lambda: insurer(counts=EXPONENTIAL),
    "counts must take whole numbers": lambda: insurer(counts=stats.poisson(2, loc=0.5)),
    "counts must have a finite mean": lambda: insurer(counts=stats.zipf(1.5)),
    "counts is past the limit": lambda: insurer(counts=1e10),
    "interest must be above -1": lambda: insurer(interest=-1),
    "loading needs claims with a finite mean": lambda: insurer(claims=stats.levy()),
    "reinsure with the StopLoss last": lambda: (
        insurer().reinsured(dp.StopLoss(25, premium=1)).reinsured(dp.ExcessOfLoss(2, premium=1))
    ),
    "infinite mean, so no loading": lambda: insurer(premium=9, claims=stats.levy()).reinsured(
        dp.StopLoss(25, loading=0)
    ),
    "this model has no periods": lambda: dp.CramerLundberg(
        premium=2, claim_rate=1, claims=EXPONENTIAL, discount_rate=0.1
    ).reinsured(dp.StopLoss(2, loading=0)),
    "write 1 / 200": lambda: insurer().result.quantile(200),
    "results must have a finite mean": lambda: dp.RandomWalk.from_results(
        stats.cauchy(), discount_factor=0.9
    ),
    "leave step out": lambda: dp.RandomWalk.from_results(
        [1, -1], step=1, discount_factor=0.9, interest=0.01
    ),
    "cannot follow interest": lambda: insurer(interest=0.01).discretize(1),
    "no optimum exists": lambda: dp.solve(insurer(interest=0.1)),
    "the option 'b' makes the value infinite": lambda: dp.solve(
        dp.Choice({"a": insurer(), "b": insurer(interest=0.1)})
    ),
    "their steps are none and 1": lambda: dp.Choice({0: insurer(), 1: insurer().discretize(1)}),
    "decides once a period": lambda: dp.solve(insurer(), decision_rate=1),
    "fixed_cost takes it all": lambda: dp.solve(insurer(), max_rate=1, fixed_cost=1),
    "method='direct' is for": lambda: dp.solve(insurer(), method="direct"),
    "a yearly model has none": lambda: dp.evaluate(insurer(), dp.Barrier(1), 1, method="exact"),
    "a surplus on levels": lambda: dp.evaluate(insurer(), dp.Schedule([0, 1]), 1),
    "use model.discretize": lambda: dp.ladder_weights(insurer()),
    "expected penalty at ruin is infinite": lambda: dp.solve(
        insurer(claims=stats.pareto(1.5)), penalty=np.square
    ),
    "injection_cost needs claims with a finite mean": lambda: dp.solve(
        insurer(premium=9, claims=stats.levy()), injection_cost=2
    ),
    "moment of order 4 is infinite": lambda: dp.moments(
        dp.RandomWalk.from_results(stats.t(3), discount_factor=0.9), dp.Barrier(1), 0
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_refusals(message):
    with pytest.raises((ValueError, TypeError), match=message):
        BAD[message]()


def test_claims_that_are_all_but_equal_keep_their_mean_and_warn_of_their_peaks():
    result = insurer(counts=50, claims=stats.uniform(1, 0.001)).result
    assert result.mean() == pytest.approx(0.2 * 50 * 1.0005, rel=1e-12)
    with pytest.warns(dp.AccuracyWarning, match="more detail than can be followed"):
        result.cdf(0)


def test_a_steep_pole_at_0_does_not_shrink_the_mesh():
    counts, shape, v = stats.poisson(0.1), 0.03, 0.95
    model = insurer(counts=counts, claims=stats.gamma(shape), discount_factor=v)
    # Under a barrier at 0, each period that is survived pays its result.
    n, premium = np.arange(1, 20), model.premium
    alive = counts.pmf(0) + counts.pmf(n) @ stats.gamma.cdf(premium, n * shape)
    paid = premium * alive - counts.pmf(n) @ (n * shape * stats.gamma.cdf(premium, n * shape + 1))
    assert dp.evaluate(model, dp.Barrier(0), 0) == pytest.approx(v * paid / (1 - v * alive), 1e-6)
