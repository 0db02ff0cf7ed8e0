"""What the command understood, so that a misread file or rate shows before the answer."""

import math
from typing import Any

import dpopt as dp

from .._distributions.cleaning import changes_in_words
from .._report import listing, percent, rows_in_words, spaced
from .options import TERMS, Options, flag
from .problem import Problem, given
from .values import Percent

#: From here on, a rate without its sign is more likely a percentage that lacks it.
_SUSPECT = 1.0


def understood(options: Options, problem: Problem) -> dict[str, Any]:
    """For a model from claims, as plain data."""
    gross = problem.gross
    assert gross is not None and isinstance(gross.premium, float)
    claims, is_yearly = gross.claims, isinstance(gross, dp.CollectiveRisk)
    expected = options["claim_rate"] * claims.mean()
    factor = options.get("discount_factor") or math.exp(-options["discount_rate"])
    return {
        "file": str(options["claims"]),
        "column": claims.column,
        "count": claims.sample.size,
        "mean": claims.mean(),
        "largest": float(claims.sample.max()),
        "dropped": {reason: list(rows) for reason, rows in claims.dropped.items()},
        "zeroed": list(claims.zeroed),
        "yearly": is_yearly,
        "claim_rate": options["claim_rate"],
        "expected_claims": expected,
        "premium": gross.premium,
        "loading": options.get("loading", gross.premium / expected - 1 if expected else None),
        "discount_rate": options.get("discount_rate") or -math.log(factor),
        "discount_factor": factor,
        "interest": options.get("interest", 0.0),
        "sigma": options.get("sigma", 0.0),
        "treaty_costs": _costs(problem),
        "terms": given(options, TERMS),
    }


def _costs(problem: Problem) -> dict[str, float]:
    """By cover, what it takes of the premium."""
    menu: Any = problem.model.options if isinstance(problem.model, dp.Choice) else {}
    premiums = {name: model.premium for name, model in menu.items()}
    gross = next(iter(premiums.values()), 0.0)
    return {name: gross - premium for name, premium in list(premiums.items())[1:]}


def in_words(found: dict[str, Any]) -> list[str]:
    column = found["column"]
    where = f"column {column!r}" if isinstance(column, str) else f"the column at position {column}"
    lines = [
        f"Claims: {found['count']:,} from {found['file']!r}, {where}; "
        f"mean {spaced(found['mean'])}, largest {spaced(found['largest'])}."
    ]
    if changes := changes_in_words(found["dropped"], found["zeroed"]):
        rows = sorted(row for each in (*found["dropped"].values(), found["zeroed"]) for row in each)
        lines.append(f"Rows: {'; '.join(changes)} ({rows_in_words(rows, most=8)}).")
    loading = "" if found["loading"] is None else f", a loading of {percent(found['loading'])}"
    lines.append(
        f"A year: {spaced(found['claim_rate'])} claims, expected to cost "
        f"{spaced(found['expected_claims'])}; premium {spaced(found['premium'])}{loading}."
    )
    time = "decisions once a year" if found["yearly"] else "continuous time"
    extras = f"; the surplus earns {percent(found['interest'])}" * bool(found["interest"])
    extras += f"; diffusion {spaced(found['sigma'])}" * bool(found["sigma"])
    lines.append(
        f"Model: {time}; discount rate {percent(found['discount_rate'])}, or a factor of "
        f"{found['discount_factor']:.6g} a year{extras}."
    )
    if costs := [f"{name!r} for {spaced(cost)}" for name, cost in found["treaty_costs"].items()]:
        lines.append(f"Covers on offer, a year: {listing(costs, most=len(costs))}.")
    terms = [
        f"{flag(n)} {v if isinstance(v, str) else spaced(v)}" for n, v in found["terms"].items()
    ]
    return lines + [f"Terms: {'; '.join(terms)}."] * bool(terms)


def doubts(options: Options) -> list[str]:
    """Rates that keep their meaning, but were probably meant as percentages."""
    rates = {
        f"{flag(n)} ": v
        for n, v in given(options, ["loading", "discount_rate", "interest"]).items()
    }
    covers = options.get("treaty", [])
    loadings = [("loading=", each.loading) for cover in covers for each in cover.treaties]
    return [
        f"{name}{value:g} means {percent(value)}; for {value:g}% write {name}{value:g}%"
        for name, value in [*rates.items(), *loadings]
        if value is not None and _SUSPECT <= value < math.inf and not isinstance(value, Percent)
    ]
