"""The result of `solve`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .. import _checks as checks
from .._refinement.convergence import Convergence
from .._report import Report, amount, listing
from .._rules import Rule
from .._strategies import ByPhase, Strategy
from .._terms import Capital
from .._types import Floats, Shaped
from .._verification.report import Verification


class Deferred:
    """A number that is computed when it is first wanted, or pickled."""

    def __init__(self, source: float | Callable[[], float]) -> None:
        self._source = source

    def __call__(self) -> float:
        if callable(self._source):
            self._source = self._source()
        return float(self._source)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, (self(),)


@dataclass(frozen=True)
class Context:
    """What a solution keeps of its problem."""

    step: float | None
    is_whole: bool
    capital: Capital | None
    error: Deferred
    error_is_bound: bool
    #: For a lattice, whose own error is its check, only whether that is proven.
    verification: Verification | bool = True


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Report):
    """An optimal strategy and its value. Made by `solve`.

    Attributes
    ----------
    bands : tuple of (low, high)
        The intervals of surplus in which nothing is paid. With phases, those of the likeliest
        first phase.
    strategy : Barrier, Bands, Threshold, Impulse, Schedule or ByPhase
        Ready for `evaluate` and `simulate`.
    converged : bool
        Whether the tolerance was met.
    convergence : Convergence
        The grids behind the answer.
    method : str
        The solver that was used.
    note : str or None
        An assumption that the answer rests on.
    """

    bands: tuple[tuple[float, float], ...]
    strategy: Strategy
    converged: bool
    convergence: Convergence
    method: str
    note: str | None
    _curve: Callable[[Floats], Floats]
    _context: Context
    _rule: Rule
    _phases: tuple["Solution", ...] = field(default=())

    @property
    def error(self) -> float:
        """The absolute error of `value` at any surplus.

        A bound on a discrete model, and an estimate that errs high on a continuous one.
        """
        return self._context.error()

    @property
    def verification(self) -> Verification:
        """The check that the strategy is optimal and earns the value.

        With a `step`, it is the check of that one grid's chain.
        """
        found = self._context.verification
        if isinstance(found, Verification):
            return found
        bound, levels = self.convergence.final_error, int(self.convergence.levels[-1])
        return Verification(self.converged, found, float(bound), None, float(bound), levels)

    @property
    def phases(self) -> tuple["Solution", ...]:
        """The solution when starting in each phase or regime, with the strategy of that phase."""
        return self._phases or (self,)

    def value(self, u: Any) -> Shaped:
        """The expected discounted dividends, less penalty and costs, from surplus `u`."""
        surplus = checks.surplus(u, self._context.is_whole)
        return checks.shaped(self._curve(surplus.ravel()), surplus)

    def dividend(self, u: Any) -> Shaped:
        """The dividend paid at once at surplus `u`; under `max_rate`, the rate that is paid."""
        context = self._context
        surplus = checks.surplus(u, context.is_whole)
        rule, flat = self._rule, surplus.ravel()
        paid = rule.dividend(flat if context.step is None else rule.onto_edges(flat))
        return checks.shaped(checks.whole_amounts(paid) if context.is_whole else paid, surplus)

    def to_dict(self) -> dict[str, Any]:
        """The solution in plain numbers, lists and strings, ready for JSON."""
        tops = [high for _, high in self.bands]
        found = {
            "bands": [list(band) for band in self.bands],
            "strategy": _as_dict(self.strategy),
            "value_at_zero": self.value(0),
            "value_at_tops": self.value(tops).tolist(),
            "error": self.error,
            "converged": self.converged,
            "method": self.method,
            "note": self.note,
            "verification": self.verification.to_dict(),
        }
        return found | ({"phases": [p.to_dict() for p in self._phases]} if self._phases else {})

    def plot(self, ax: Any = None) -> Any:
        """Draw the value less the surplus, and the dividend, over the bands.

        `ax` is a pair of axes, or one for the value alone. Returns what was drawn on.
        """
        from .._plots.solution import Phase, plot_solution
        from .._plots.style import Surplus

        phases = [Phase(each.value, each.dividend, each._waiting) for each in self.phases]
        edges = [edge for each in self.phases for band in each.bands for edge in band]
        context = self._context
        surplus = Surplus(edges, context.step, context.is_whole, abs(float(self.value(0))) or 1.0)
        return plot_solution(phases, self._rule, surplus, ax)

    def __str__(self) -> str:
        lines = [f"Optimal strategy: {self._in_words()}."]
        if self._phases:
            lines = ["Optimal strategy, by phase:"]
            lines += [f"  {i}: {phase._in_words()}." for i, phase in enumerate(self._phases)]
        context = self._context
        if context.capital:
            lines.append(f"Every deficit is covered, at {amount(context.capital.price)} per unit.")
        points = dict.fromkeys([0, self.bands[-1][1]])
        values = ", ".join(f"V({amount(u)}) = {amount(self.value(u), 7)}" for u in points)
        kind = "at most" if context.error_is_bound else "estimated at"
        lines.append(f"Value: {values}; error {kind} {self.error:.2g}.")
        if isinstance(context.verification, Verification):
            lines.append(str(context.verification))
        if not self.converged:
            lines.append("Not converged: the tolerance was missed.")
        return "\n".join(filter(None, [*lines, self.note]))

    @property
    def _waiting(self) -> list[tuple[float, float]]:
        """The bands, without the one at 0 if dividends flow there too."""
        return [(low, high) for low, high in self.bands if high > low or not self._rule.flow]

    def _in_words(self) -> str:
        rule = self._rule
        bands = listing([f"[{amount(low)}, {amount(high)}]" for low, high in self._waiting])
        if not rule.at_once:
            cap = amount(rule.rate)
            paying = f"at the rate {cap}" if rule.flow else f"up to {cap} a period"
            return (
                f"pay nothing in {bands}; elsewhere pay {paying}"
                if bands
                else f"always pay {paying}"
            )
        if rule.is_impulse:
            moves = zip(rule.triggers.tolist(), rule.targets.tolist(), strict=True)
            words = listing(
                [f"from {amount(top)} up pay down to {amount(to)}" for top, to in moves]
            )
            return f"pay nothing in {bands}; {words}"
        if len(self.bands) == 1:
            return f"pay nothing in {bands}; pay out whatever exceeds {amount(self.bands[0][1])}"
        return f"pay nothing in {bands}; from above a band, pay down to its top"


def _as_dict(strategy: Any) -> dict[str, Any]:
    if isinstance(strategy, ByPhase):
        return {"type": "ByPhase", "strategies": [_as_dict(each) for each in strategy.strategies]}
    given = {f.name: getattr(strategy, f.name) for f in fields(strategy)}
    plain = {name: np.array(value).tolist() for name, value in given.items() if value is not None}
    return {"type": type(strategy).__name__} | plain
