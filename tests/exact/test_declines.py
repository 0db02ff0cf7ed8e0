"""Where the closed form does not hold, method="exact" says why and "auto" takes the grid."""

import math

import numpy as np
import pytest
import scipy.linalg
from scipy import stats

import dpopt as dp
from dpopt._exact.stretches import Stretches

INSURER = dp.CramerLundberg(premium=2, claim_rate=1, claims=stats.expon(), discount_rate=0.05)
DRIFTLESS = dp.Brownian(drift=0, sigma=1, discount_rate=0.5)


def steep(deficit):
    return np.exp(0.9 * deficit)


def saw(deficit):
    return np.floor(200 * deficit) % 2


@pytest.mark.parametrize(
    ("verb", "arguments", "reason"),
    [
        (dp.gerber_shiu, (1, steep), "penalty must grow clearly slower"),
        (dp.gerber_shiu, (1, saw), "penalty must be smooth between a few steps"),
        (dp.evaluate, (dp.Threshold(2, 2), 1), "the surplus must not stand still"),
        (dp.evaluate, (dp.Impulse(1e-300, 0), 1), "conditions at the edges must be independent"),
    ],
)
def test_the_reason_is_given(verb, arguments, reason):
    with pytest.raises(ValueError, match=f"no closed form here: .*{reason}"):
        verb(INSURER, *arguments, method="exact")


def fail_to_sort(*_, **__):
    raise np.linalg.LinAlgError


@pytest.mark.parametrize(
    ("owner", "name", "fault", "reason"),
    [
        (scipy.linalg, "schur", fail_to_sort, "roots of Lundberg's equation must be told apart"),
        (Stretches, "_at_zero", lambda *_: None, "edges must each call for one condition"),
    ],
)
def test_the_grid_stands_in_when_the_algebra_fails(monkeypatch, owner, name, fault, reason):
    # Real models get here by round-off alone, which differs between builds of LAPACK.
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(ValueError, match=f"no closed form here: .*{reason}"):
        dp.evaluate(DRIFTLESS, dp.Barrier(2), 1, method="exact")
    # V'' = V, with V(0) = 0 and V'(2) = 1.
    assert dp.evaluate(DRIFTLESS, dp.Barrier(2), 1) == pytest.approx(math.sinh(1) / math.cosh(2))
