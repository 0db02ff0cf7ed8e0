"""What the owners do about capital, when only the dividends are given.

They raise it only when ruin threatens, and then do what is best for them. That is policy iteration
on the rescues alone: value them, take those that are best under that value, and repeat.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ._errors import warn_inaccurate
from ._problem import Problem
from ._refinement.meshes import edges_of
from ._rescues import EVERY_DEFICIT, Raise
from ._rules import Rules
from ._types import Floats
from ._verification import probes
from ._verification.capital import best_rescues

#: The rounds converge like Newton's method, and need five or so.
_MOST_ROUNDS = 30
#: A depth or a target has settled if it moves by this share of the scale. The loss is its square.
_SETTLED = 1e-4

#: Maps rules and surpluses to the value, with one row for each phase.
Worth = Callable[[Rules, Floats], Floats]


def with_best_rescues(problem: Problem, rules: Rules, worth: Worth) -> Rules:
    """`rules`, with the rescues that are best beside their dividends."""
    capital, model = problem.terms.capital, problem.model
    if capital is None:
        return rules
    if not (capital.is_optional or capital.fee):
        return tuple(replace(rule, rescues=EVERY_DEFICIT) for rule in rules)
    if not (capital.is_optional or all(rule.rescues for rule in rules)):
        least = model.on_levels(max(min(rule.highs[0] for rule in rules) / 2, model.step or 0.0))
        first = (Raise(-np.inf, 0.0, float(least or model.scale)),)
        rules = tuple(replace(rule, rescues=first) for rule in rules)
    for _ in range(_MOST_ROUNDS):
        edges = edges_of(rules)
        end = edges[-1] if rules[0].at_once else edges[-1] + model.scale
        if model.step is None:
            u, lattice = probes.up_to(end, edges, problem.dynamics), model.sketch()
        else:
            lattice = problem.lattice(model.step, int(end / model.step) + 3)
            u = lattice.surplus
        if u.size == 1:  # All is paid at once, and a target above 0 would be too.
            u = np.array([0.0, model.scale])
        values, old = worth(rules, u), rules
        rules = tuple(
            replace(rule, rescues=best_rescues(problem, lattice, rule, phase, u, values[phase])[0])
            for phase, rule in enumerate(rules)
        )
        if all(_is_same(a.rescues, b.rescues, problem) for a, b in zip(old, rules, strict=True)):
            return rules
    warn_inaccurate(
        "the best injections for this strategy did not settle, so its value may be too low; "
        "state them in a Plan"
    )
    return rules


def _is_same(old: tuple[Raise, ...], new: tuple[Raise, ...], problem: Problem) -> bool:
    model = problem.model
    least = model.step / 2 if model.in_periods and model.step else _SETTLED * model.scale
    return len(old) == len(new) and np.allclose(
        old, new, rtol=_SETTLED * (not model.in_periods), atol=least
    )
