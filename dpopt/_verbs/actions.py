"""What an optimal strategy does in one phase, in amounts and in words."""

from dataclasses import dataclass

import numpy as np

from .._report import amount, listing
from .._rescues import EVERY_DEFICIT, Raise, on_creeping
from .._rules import ON_LEVEL, Rule
from .._terms import Clock
from .._types import Floats


@dataclass(frozen=True)
class Actions:
    rule: Rule
    #: Whether the surplus can move to 0 without a jump, which then calls for a rescue.
    creeps: bool
    #: The distance between levels, or None if the surplus is continuous.
    step: float | None
    #: Whether it can jump below 0.
    has_deficits: bool

    @property
    def bands(self) -> list[tuple[float, float]]:
        """On levels, a band ends one below its trigger."""
        rule = self.rule
        highs = np.where(rule.targets < rule.highs, rule.triggers - (self.step or 0.0), rule.highs)
        return list(zip(rule.lows.tolist(), highs.clip(rule.lows).tolist(), strict=True))

    @property
    def waiting(self) -> list[tuple[float, float]]:
        """The bands, without the one at 0 if dividends flow there too."""
        return [(low, high) for low, high in self.bands if high > low or not self.rule.flow]

    def dividend(self, u: Floats) -> Floats:
        paid = self.rule.dividend(u if self.step is None else self.rule.onto_edges(u))
        return paid * (self.injection(u) == 0)

    def injection(self, u: Floats) -> Floats:
        nudged = u + ON_LEVEL * (self.step or 0.0)  # A level is not missed by round-off.
        after = self.rule.after_raising(nudged)
        raised = np.where(after > nudged, after - u, 0.0)
        if self.creeps and (rescue := on_creeping(self.rule.rescues)):
            return np.where(u == 0, np.maximum(raised, rescue.target), raised)
        return raised

    def dividends_in_words(self) -> str:
        rule = self.rule
        bands = listing([f"[{amount(low)}, {amount(high)}]" for low, high in self.waiting])
        if rule.rate == 0:
            return (
                "pay only what its table lists"
                if rule.table is not None and rule.table.any()
                else "never pay"
            )
        if rule.flow:
            paying = f"pay at the rate {amount(rule.rate)}"
            return f"pay nothing in {bands}; elsewhere {paying}" if bands else f"always {paying}"
        most = rule.rate / rule.frequency
        if rule.is_impulse and rule.table is None:
            moves = zip(rule.triggers.tolist(), rule.targets.tolist(), strict=True)
            paying = listing(
                [f"from {amount(top)} up pay {_down(top, to, most)}" for top, to in moves]
            )
        elif rule.clock is Clock.EACH_PERIOD:
            return f"pay nothing in {bands}; elsewhere pay up to {amount(rule.rate)} a period"
        elif rule.lows.size == 1:
            paying = f"pay out whatever exceeds {amount(rule.top)}"
        else:
            paying = "from above a band, pay down to its top"
        if most < np.inf and (rule.triggers - rule.targets < most).any():
            paying += f", but at most {amount(most)} at a time"
        return (
            f"pay nothing in {bands}; {'at a decision, ' * (rule.clock is Clock.POISSON)}{paying}"
        )

    def capital_in_words(self) -> str:
        rule = self.rule
        if rule.rescues == EVERY_DEFICIT and not rule.top_ups:
            return "every deficit is covered"
        rescues = (
            rule.rescues[::-1] if self.has_deficits else filter(None, [on_creeping(rule.rescues)])
        )
        parts = [self._rescue_in_words(each) for each in rescues]
        for low, high, target in rule.top_ups:
            parts.append(
                f"a surplus in [{amount(low)}, {amount(high)}) is raised to {amount(target)}"
            )
        return "; ".join(parts) or "no capital is raised"

    def _rescue_in_words(self, rescue: Raise) -> str:
        low, high, target = rescue
        if not self.has_deficits:
            return (
                f"at 0 the surplus is raised to {amount(target)}"
                if target
                else "the surplus is kept from falling below 0"
            )
        above, up_to = (
            f" above {amount(-high)}" * (high < 0),
            f" up to {amount(-low)}" * (low > -np.inf),
        )
        deficits = (
            f"a deficit{above}{' and' * bool(above and up_to)}{up_to}"
            if above or up_to
            else "every deficit"
        )
        return f"{deficits} is covered" + f", and the surplus raised to {amount(target)}" * (
            target > 0
        )


def _down(trigger: float, target: float, most: float) -> str:
    return amount(most) if trigger - target >= most else f"down to {amount(target)}"
