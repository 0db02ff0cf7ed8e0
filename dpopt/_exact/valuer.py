"""The closed forms behind the verbs."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._distributions.penalty import Penalty
from .._numerics.overflow import check_scale_function
from .._problem import Problem
from .._rescues import Raises
from .._rules import Rules, never_paying
from .._terms import Clock
from .._types import Floats, Function
from .endings import Ending, claims_can_ruin, creeps_into_ruin
from .stretches import Stretches
from .system import NoClosedFormError, Orders, Rates, Rational, Scaled, System

#: The terms that the closed forms take. A rule keeps to the clock and the cap by itself.
_TAKES = frozenset(
    {"penalty.amount"}
    | {f"capital.{n}" for n in ("price", "fee", "is_optional", "tops_up")}
    | {f"dividends.{n}" for n in ("price", "fee", "rate", "frequency", "reserve")}
    | {"dividends.clock.FLOW", "dividends.clock.POISSON"}
)
_CAPPED = "payments at Poisson times must have no cap"
#: Below these shares, a net drift against its terms and a new direction of a basis are round-off.
_BALANCED, _DEPENDENT = 1e-13, 1e-12


class ExactValuer:
    """Each method returns one row for each phase, and one column for each surplus.

    The answers do not depend on `unit`, but their round-off does, which gives a measure of it.
    """

    def __init__(self, problem: Problem, unit: float = 1.0) -> None:
        if unknown := problem.terms.in_use - _TAKES:
            raise NoClosedFormError(f"the terms must not set {', '.join(sorted(unknown))}")
        dividends = problem.terms.dividends
        if dividends.clock is Clock.POISSON and dividends.rate < np.inf:
            raise NoClosedFormError(_CAPPED)
        self.terms, self.unit = problem.terms, problem.model.scale * unit
        self.process = Scaled.of(problem.model.dynamics, self.unit)
        self.dynamics = problem.dynamics
        self._systems: dict[tuple[object, ...], System] = {}
        self._endings: dict[tuple[Raises, ...], Ending] = {}

    def value(self, rules: Rules, u: Floats) -> Floats:
        dividends = self.terms.dividends
        solved = self._solve(rules, (1,), dividends.price, self._ending(rules), dividends.fee)
        return solved.at(u)[0] * self.unit + [rule.settle(u, self.terms)[1] for rule in rules]

    def moments(self, rules: Rules, u: Floats, order: int) -> Floats:
        """The moments of what follows the lump sum due at `u`, by order, phase and surplus."""
        orders = tuple(range(1, order + 1))
        found = self._solve(rules, orders, 1.0, self._counting(rules, 0.0)).at(u)
        return found * self.unit ** np.array(orders)[:, None, None]

    def ruin_probability(self, rules: Rules, u: Floats) -> Floats:
        _require_plain(rules)
        process = self.process
        links = np.eye(process.phases) + (process.generator > 0)
        if not np.linalg.matrix_power(links, process.phases).all():
            raise NoClosedFormError("every phase must be able to lead to every other")
        if not (claims_can_ruin(process, rules) or creeps_into_ruin(process, rules)):
            return np.zeros((process.phases, u.size))
        if all(rule.rate < np.inf for rule in rules):
            weights, (drift, _) = self.dynamics.stationary, self.dynamics.moments(np.zeros(1))
            net = (drift[0] - weights @ [rule.rate for rule in rules]) / self.unit
            if net > _BALANCED * weights @ np.abs(process.drift):
                return self._solve(rules, (0,), 0.0, self._counting(rules, 1.0)).at(u)[0].clip(0, 1)
        return np.ones((process.phases, u.size))

    def lifetime(self, rules: Rules, u: Floats) -> Floats:
        """The expected time of ruin, which must be finite."""
        _require_plain(rules)
        timed = partial(System, self.process, orders=(0,), price=0.0, income=1.0)
        timed = partial(timed, frequency=self.terms.dividends.frequency)
        return Stretches(timed, rules, self.unit, self._counting(rules, 0.0)).at(u)[0]

    def scale_function(self, u: Floats) -> Floats:
        system = self._system((0.0,), (1,), 0.0)
        start = np.zeros(system.size)
        if system.diffuses[0]:
            start += system.slope[0, 0] * 2 / self.process.variance[0]
        else:
            start += system.value[0, 0] / system.drift[0]
            for jump, memory in zip(self.process.jumps, system.memory, strict=True):
                start -= jump.law.ones @ memory[0] / system.drift[0]
        falling, rising = system.modes
        check_scale_function(rising.matrix[0, 0] * u.max(initial=0.0) / self.unit)
        weights = np.linalg.solve(np.hstack([falling.basis, rising.basis]), start)
        states = falling.combined(weights[:-1], u / self.unit)
        states += rising.combined(weights[-1:], u / self.unit)
        return system.value[0] @ states / self.unit * ((u > 0) | ~system.diffuses[0])

    def barrier_criteria(self) -> Function:
        """Two functions of the barrier b with the same local maxima, as rows.

        The first is ``(1 + φ'(b)) / h'(b)`` of Gerber, Lin and Yang, up to a positive factor. The
        second is the value at b less b, which stays sharp where the first underflows.
        """
        if self.terms.in_use - {"penalty.amount"}:
            raise NoClosedFormError("the terms must set a penalty at most")
        system, rules = self._system((0.0,), (1,), 0.0), (never_paying(),)
        penalties = self._solve(rules, (1,), 0.0, self._ending(rules))
        # The scale function is its growing mode less a function of the Gerber-Shiu kind.
        rising = system.modes[1]
        mode = rising.basis[:, 0] / (system.value[0, 0] @ rising.basis[:, 0])
        memories = tuple(
            memory[0] @ mode + jump.law.ones
            for jump, memory in zip(self.process.jumps, system.memory, strict=True)
        )
        rest, root = self._solve(rules, (1,), 0.0, Ending(1.0, memories)), rising.matrix[0, 0]

        def criteria(levels: Floats) -> Floats:
            damping = np.exp(-root * (levels / self.unit))
            factor = 1 - penalties.at(levels, slopes=True)[0, 0]
            factor /= root - rest.at(levels, slopes=True)[0, 0] * damping
            value = factor * (1 - rest.at(levels)[0, 0] * damping) + penalties.at(levels)[0, 0]
            return np.array([factor * damping, value * self.unit - levels])

        return criteria

    def roots(self) -> np.ndarray:
        """The roots of Lundberg's equation."""
        minimal = tuple(jump._replace(law=_minimal(jump.law)) for jump in self.process.jumps)
        process = replace(self.process, jumps=minimal)
        system = System(process, (0.0,) * process.phases, (1,), 0.0)
        return np.linalg.eigvals(system.matrix) / self.unit

    def _solve(
        self, rules: Rules, orders: Orders, price: float, ending: Ending, fee: float = 0.0
    ) -> Stretches:
        _require_plain(rules)
        system_for = partial(self._system, orders=orders, price=price)
        return Stretches(system_for, rules, self.unit, ending, fee)

    def _system(self, rates: Rates, orders: Orders, price: float) -> System:
        key = rates, orders, price
        if key not in self._systems:
            self._systems[key] = System(self.process, *key, self.terms.dividends.frequency)
        return self._systems[key]

    def _counting(self, rules: Rules, worth: float) -> Ending:
        """The ending in which capital is free, and ruin has this `worth`."""
        if self.terms.capital is None:
            return Ending(worth, tuple(worth * jump.law.ones for jump in self.process.claims))
        return Ending.of(self.process, rules, self.terms.counting(Penalty(-worth * self.unit)))

    def _ending(self, rules: Rules) -> Ending:
        key = tuple(rule.rescues for rule in rules)
        if key not in self._endings:
            self._endings[key] = Ending.of(self.process, rules, self.terms)
        return self._endings[key]


def _require_plain(rules: Rules) -> None:
    if any(rule.top_ups for rule in rules):
        raise NoClosedFormError("capital must be raised only at a deficit or at 0")
    if any(rule.clock is Clock.POISSON and 0 < rule.rate < np.inf for rule in rules):
        raise NoClosedFormError(_CAPPED)


def _minimal(law: Rational) -> Rational:
    """The same law without the stages that leave no trace in it, which would add false roots.

    This is Kalman's minimal realisation, with a basis from Arnoldi's iteration.
    """
    for _ in range(2):
        basis = law.ones[:, None] / np.linalg.norm(law.ones)
        while basis.shape[1] < law.ones.size:
            column = image = law.matrix @ basis[:, -1]
            for _ in range(2):
                column = column - basis @ (basis.T @ column)
            if np.linalg.norm(column) < _DEPENDENT * np.linalg.norm(image):
                break
            basis = np.column_stack([basis, column / np.linalg.norm(column)])
        if basis.shape[1] < law.ones.size:
            law = Rational(law.initial @ basis, basis.T @ law.matrix @ basis, law.ones @ basis)
        law = Rational(law.ones, law.matrix.T, law.initial)  # Now the same from the other side.
    return law
