"""What follows when the surplus passes 0: a rescue, or ruin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .._distributions.penalty import Penalty
from .._rescues import account, on_creeping
from .._rules import Rules
from .._terms import Capital, Terms
from .._types import Floats
from .penalties import expected_penalties
from .system import Jump, Scaled


class Rescued(NamedTuple):
    """With these `chances` by stage, a deficit from one law of claims is raised to `target`."""

    claims: Jump
    phase: int
    target: float
    chances: Floats


class Ending(NamedTuple):
    """What passing 0 is worth in the process's unit, apart from the value after a rescue."""

    #: On creeping into ruin.
    at_zero: float
    #: For each law of claims, by the stage in which a claim passes 0.
    memories: tuple[Floats, ...]
    rescued: tuple[Rescued, ...] = ()
    #: What the rescue of a surplus that creeps to 0 costs.
    capital: Capital | None = None

    @classmethod
    def of(cls, process: Scaled, rules: Rules, terms: Terms) -> "Ending":
        unit, memories, rescued = process.unit, [], []
        for claims in process.claims:
            phases, cost = np.flatnonzero(claims.landing).tolist(), np.zeros(claims.law.ones.size)
            kinds = {rules[phase].rescues for phase in phases}
            accounts = {own: account(own, terms, _ByStage(claims, unit)) for own in kinds}
            for phase in phases:
                own, share = rules[phase].rescues, claims.landing[phase]
                cost += share * accounts[own].cost
                for each, chances in zip(own, accounts[own].chances, strict=True):
                    rescued.append(Rescued(claims, phase, each.target, share * chances))
            memories.append(-cost / unit)
        at_zero = -terms.penalty.at_zero / unit if creeps_into_ruin(process, rules) else 0.0
        return cls(at_zero, tuple(memories), tuple(rescued), terms.capital)


def creeps_into_ruin(process: Scaled, rules: Rules) -> bool:
    creeps = (process.variance > 0) | (process.drift < 0)
    return any(on_creeping(rules[phase].rescues) is None for phase in np.flatnonzero(creeps))


def claims_can_ruin(process: Scaled, rules: Rules) -> bool:
    """These claims can leave any deficit, so any gap between the rescues counts."""
    landings = [np.flatnonzero(claims.landing) for claims in process.claims if claims.rates.any()]
    for rescues in {rules[phase].rescues for phases in landings for phase in phases}:
        edges = [-np.inf, *(edge for each in rescues for edge in (each.low, each.high)), 0.0]
        if edges[::2] != edges[1::2]:
            return True
    return False


@dataclass
class _ByStage:
    """The `Deficits` of a claim that passes 0 in each stage: ``P(D > x) = expm(T x) @ ones``."""

    claims: Jump
    unit: float

    def deeper(self, depth: float) -> Floats:
        law = self.claims.law
        if depth in (0, math.inf):
            return law.ones * (depth == 0)
        return scipy.linalg.expm(law.matrix * (depth / self.unit)) @ law.ones

    def excess(self, low: float, high: float) -> Floats:
        change = self.deeper(high) - self.deeper(low)
        return np.linalg.solve(self.claims.law.matrix, change) * self.unit

    def expected(self, penalty: Penalty) -> Floats:
        return expected_penalties(penalty, self.claims, self.unit)
