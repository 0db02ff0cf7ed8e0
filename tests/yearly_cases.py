"""Yearly models that several tests share."""

from functools import cache

from cases import DANISH
from scipy import stats

import dpopt as dp

EXPONENTIAL = stats.expon()
EVERYTHING = {
    "min_surplus": 300,
    "penalty": 100,
    "injection_cost": 3,
    "injection_fixed_cost": 50,
    "injections": "optional",
}


def insurer(**changes):
    given = {"loading": 0.2, "counts": 20, "claims": EXPONENTIAL, "discount_factor": 0.92}
    if "premium" in changes:
        del given["loading"]
    return dp.CollectiveRisk(**given | changes)


@cache
def danish_losses():
    return dp.read_claims(DANISH, "dat")


def case_m(**changes):
    given = {"loading": 0.1, "counts": 197, "claims": danish_losses(), "discount_factor": 0.95}
    return dp.CollectiveRisk(**given | changes)


def menu(gross, retentions=(100, 50, 25, 10), treaty=dp.ExcessOfLoss, loading=0.3):
    covers = {r: gross.reinsured(treaty(r, loading=loading)) for r in retentions}
    return dp.Choice({"none": gross, **covers})
