import math
import pickle

import numpy as np
import pytest
from cases import poisson
from scipy import special, stats

import dpopt as dp


class Given(stats.rv_continuous):
    def _pdf(self, x, kind):
        densities = [
            x * np.exp(-x),
            1.05 * (1 + x) ** -2.05,
            np.exp(-(((x - 500) / 0.1) ** 2) / 2) / (0.1 * math.sqrt(2 * math.pi)),
            np.where(x < 1, 0.75, 0.125) * (x < 3),
            np.exp(-x) / np.sqrt(np.pi * x),
            0.9 * np.exp(-x),
        ]
        return np.choose(np.asarray(kind, dtype=int) - 1, densities)


@pytest.mark.parametrize(("kind", "mean"), [(1, 2), (2, 20), (3, 500), (4, 0.875), (5, 0.5)])
def test_means_from_a_density_alone(kind, mean):
    model = poisson(Given(a=0)(kind, scale=1e9), loading=0, claim_rate=1)
    assert model.premium == pytest.approx(mean * 1e9, rel=1e-8)


def test_the_generalized_inverse_gaussian_law():
    model = poisson(stats.geninvgauss(2.3, 1.5), loading=0, claim_rate=1)
    assert model.premium == pytest.approx(special.kv(3.3, 1.5) / special.kv(2.3, 1.5), rel=1e-9)


def test_ruin_from_a_density_alone():
    model = pickle.loads(pickle.dumps(poisson(Given(a=0)(1))))
    exact = dp.ruin_probability(poisson(stats.gamma(2)), 5, method="exact")
    assert dp.ruin_probability(model, 5) == pytest.approx(exact, rel=1e-6)


def test_a_density_that_lacks_mass_is_refused():
    with pytest.raises(ValueError, match=r"density of claims integrates to 0\.9, not 1"):
        poisson(Given(a=0)(6))
