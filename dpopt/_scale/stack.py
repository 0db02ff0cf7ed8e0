"""Values above the lowest band, where dividends are capped or wait for a decision.

Write P(V) for what paying adds to the gain from waiting: ``r (1 - V')`` at the rate r, and
``γ (V(b) + u - b - V)`` at decisions that pay down to b. It is 0 in a band. At each edge the
equation changes, and the value so far, V, goes on as ``V + D``. D starts at 0, on a mesh of its
own. Its costs are what V misses the new equation by: P(V) below the edge less P(V) above.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._rules import Rule
from .._terms import Terms
from .._types import Floats, Function
from .band import Band, Pace
from .curves import FOLDS, Curve

#: The last cell of each D is spoilt by its end. So inner ones go so many times as far as the last.
_BEYOND = 1.2


@dataclass(frozen=True, eq=False)
class Stack:
    """A sum of `curves`, each from its edge on."""

    edges: tuple[float, ...]
    curves: tuple[Curve, ...]

    @classmethod
    def of(cls, curve: Curve) -> "Stack":
        return cls((0.0,), (curve,))

    def __call__(self, u: Floats) -> Floats:
        return self._sum(Curve.__call__, u)

    def slope(self, u: Floats) -> Floats:
        return self._sum(Curve.slope, u)

    def topped(self, edge: float, curve: Curve) -> "Stack":
        return Stack((*self.edges, edge), (*self.curves, curve))

    def plus(self, factor: float, other: "Stack") -> "Stack":
        pairs = zip(self.curves, other.curves, strict=True)
        return Stack(self.edges, tuple(own.plus(factor, each) for own, each in pairs))

    def _sum(self, read: Callable[[Curve, Floats], Floats], u: Floats) -> Floats:
        found = np.zeros(u.size)
        for edge, curve in zip(self.edges, self.curves, strict=True):
            found[u >= edge] += read(curve, u[u >= edge] - edge)
        return found


def value_of(band: Band, terms: Terms, rule: Rule, u: float) -> Function:
    """The value of `rule` for the surpluses that wait, or under a cap for those up to `u`."""
    if rule.at_once or (rule.lows.size == 1 and u <= rule.top):
        return band.value(terms, rule)
    discount, price = band.risk.discount, terms.dividends.price
    reach = band.reach(rule, discount, u)
    end = reach * (_BEYOND if rule.lows.size > 1 else 1)
    h, p = band.solutions(terms, rule.rescues, discount, end)
    if rule.lows.size == 1:
        return continued(band, band.value(terms, rule), rule, discount, _constant(price), u)
    stacks, worths = [Stack.of(h), Stack.of(p)], [_constant(0.0), _constant(price)]
    paying, waiting = band.paying(rule, discount), Pace(band.risk.premium, discount, 0.0)
    for top, low in zip(rule.highs[:-1].tolist(), rule.lows[1:].tolist(), strict=True):
        for edge, pace, sign in ((top, paying, -1), (low, waiting, 1)):
            stacks = _step(band, stacks, worths, rule, _Edge(edge, top, sign, end), pace)
    # The last D of each stays bounded, and so starts elsewhere. Their sum must start at 0.
    last = _Edge(rule.top, rule.top, -1, reach)
    unit, own = _step(band, stacks, worths, rule, last, paying, discount)
    return own.plus(-own.curves[-1].start / unit.curves[-1].start, unit)


def continued(
    band: Band, below: Curve, rule: Rule, discount: float, worth: Function, u: float
) -> Stack:
    """`below`, above the one band of `rule` up to `u`. A dividend of 1 has this `worth`."""
    paying = band.paying(rule, discount)
    edge = _Edge(rule.top, rule.top, -1, u + (FOLDS / paying.root if discount else 0.0))
    return _step(band, [Stack.of(below)], [worth], rule, edge, paying, discount)[0]


@dataclass(frozen=True)
class _Edge:
    """At `place`, paying down to `top` starts (`sign` -1) or ends (1). D goes up to `end`."""

    place: float
    top: float
    sign: int
    end: float


def _step(
    band: Band,
    stacks: Sequence[Stack],
    worths: Sequence[Function],
    rule: Rule,
    edge: _Edge,
    pace: Pace,
    discount: float = 0.0,
) -> list[Stack]:
    """Each stack with its D. Given a `discount`, D is the solution that keeps it bounded."""
    equation = band.equation(edge.end - edge.place).up_to(edge.end - edge.place)
    end, top = np.array([edge.end]), np.array([edge.top])

    def costs(distance: Floats) -> Floats:
        u = np.minimum(edge.place + distance, end)
        if rule.flow:
            added = [rule.flow * (w(u) - v.slope(u)) for v, w in zip(stacks, worths, strict=True)]
        else:
            pairs = zip(stacks, worths, strict=True)
            added = [rule.frequency * (v(top) + w(u) * (u - top) - v(u)) for v, w in pairs]
        return edge.sign * np.array(added)

    breaks, starts = np.append(band.risk.breaks, end) - edge.place, [0.0] * len(stacks)
    found = equation.mesh.project(costs, breaks)
    if not discount:
        curves = equation.solve(pace.premium, pace.discount, starts, found)
    else:
        growing, *curves = equation.solve(pace.premium, pace.discount, [1.0, *starts], found, True)
        # The far slope is set over the last whole cell, since values at knots have most digits.
        cell = int(equation.mesh.locate(end - edge.place)[0][0])
        last = equation.mesh.knots[cell - 1 : cell + 1]
        for k, (stack, worth) in enumerate(zip(stacks, worths, strict=True)):
            far = worth(end) * (1 - discount / pace.discount) * np.diff(last)
            missed = (far - np.diff(stack(edge.place + last) + curves[k](last))) / np.diff(
                growing(last)
            )
            curves[k] = curves[k].plus(missed.item(), growing)
    return [stack.topped(edge.place, curve) for stack, curve in zip(stacks, curves, strict=True)]


def _constant(amount: float) -> Function:
    return lambda u: np.full(u.size, amount)
