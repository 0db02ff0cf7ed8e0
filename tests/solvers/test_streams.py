"""A model that is added as the architecture describes, with two streams of claims."""

from dataclasses import dataclass

import numpy as np
import pytest

import dpopt as dp
from dpopt._distributions.from_scipy import as_sizes
from dpopt._models.continuous import ContinuousModel
from dpopt._models.dynamics import Coefficient, Dynamics, Shocks


@dataclass(frozen=True, kw_only=True)
class TwoStreams(ContinuousModel):
    """Exponential claims of mean 1 / 2 at the rate 2, and of mean 2 at the rate 1 / 2."""

    def _describe(self):
        small = Shocks((Coefficient("small", 2.0),), as_sizes("small", dp.MixedErlang([(1, 1, 2)])))
        large = Shocks(
            (Coefficient("large", 0.5),), as_sizes("large", dp.MixedErlang([(1, 1, 0.5)]))
        )
        return Dynamics(
            drift=(Coefficient("premium", 3.0),),
            sigma=(Coefficient("sigma", 0.0),),
            discount=np.array([0.05]),
            shocks=(small, large),
        )


def scale(x, derivative=0):
    """By partial fractions of 1 / (3 s - 2 s / (s + 2) - s / (2 s + 1) - 0.05)."""
    s = np.polynomial.Polynomial([0, 1])
    top = (s + 2) * (2 * s + 1)
    bottom = (3 * s - 0.05) * top - 2 * s * (2 * s + 1) - s * (s + 2)
    return sum(top(r) / bottom.deriv()(r) * r**derivative * np.exp(r * x) for r in bottom.roots())


def test_the_direct_solver_sums_the_streams():
    solution = dp.solve(TwoStreams())
    assert solution.method == "direct"
    truth = scale(2.0) / scale(np.linspace(0, 30, 300_001), 1).min()
    assert solution.value(2) == pytest.approx(truth, abs=solution.error)
    found = dp.evaluate(TwoStreams(), dp.Barrier(5), 2, method="grid")
    assert found == pytest.approx(scale(2.0) / scale(5.0, 1), rel=1e-6)
