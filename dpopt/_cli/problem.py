"""From the options to a model and its terms."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import dpopt as dp

from .options import BOOTSTRAP, FILE, INSURER, TERMS, Options, flag
from .values import NO_COVER, Cover

#: By option, those that have no meaning without it.
_NEEDS = {
    "surplus": ["max_ruin_probability"],
    "bootstrap": BOOTSTRAP,
    "yearly": ["interest"],
    "injection_cost": ["injections", "injection_fixed_cost"],
}


@dataclass(frozen=True)
class Problem:
    model: dp.Model
    #: The keywords of `solve`.
    terms: dict[str, Any]
    #: The insurer without cover, if the model comes from claims.
    gross: dp.CramerLundberg | dp.CollectiveRisk | None = None


def problem_of(options: Options) -> Problem:
    if ("steps" in options) == ("claims" in options):
        raise ValueError("give either --steps or --claims (see dpopt solve --help)")
    terms = given(options, TERMS)
    if "wind_up" in terms:
        terms["horizon"] = terms.pop("wind_up")
    if "steps" in options:
        _require(options, "--steps", ["discount_factor"], foreign=[*FILE, *INSURER, *BOOTSTRAP])
        _require_a_meaning(options)
        kind = dp.CompoundBinomial if max(options["steps"]) <= 1 else dp.RandomWalk
        return Problem(kind(options["steps"], discount_factor=options["discount_factor"]), terms)
    _require_a_meaning(options)
    gross = _insurer(options)
    return Problem(_with_menu(gross, options.get("treaty", [])), terms, gross)


def given(options: Options, names: Iterable[str]) -> Options:
    return {name: options[name] for name in names if name in options}


def _require_a_meaning(options: Options) -> None:
    for needed, names in _NEEDS.items():
        for name in given(options, names):
            _require(options, flag(name), [needed])
    if not math.isfinite(options.get("surplus", 0)):
        raise ValueError(f"--surplus must be a finite number, not {options['surplus']}")
    if options.get("surplus", 0) < 0:
        _require(
            options,
            "a --surplus below 0",
            ["injection_cost"],
            ["max_ruin_probability", "bootstrap"],
        )
    in_periods, end = {"steps", "yearly"} & options.keys(), options.get("wind_up", 1.0)
    if not 0 < end < math.inf or (in_periods and end % 1):
        raise ValueError(
            f"--wind-up must be a {'whole ' * bool(in_periods)}number above 0, not {end:g}"
        )
    if "horizon" in options and "surplus" not in options:
        raise ValueError(
            "--horizon is the time in which ruin counts, and needs --surplus; to end the company "
            "at that time, give --wind-up"
        )
    if "max_ruin_probability" in options:
        _require(
            options, "--max-ruin-probability", ["yearly"] * (not in_periods), foreign=["wind_up"]
        )
    if "yearly" in options:
        _require(options, "--yearly", [], foreign=["sigma", "decision_rate"])
    elif "claims" in options:
        if "discount_factor" in options:
            raise ValueError(
                "--discount-factor does not go with --claims, unless --yearly does too"
            )
        covers = options.get("treaty", [])
        if any(isinstance(each, dp.StopLoss) for cover in covers for each in cover.treaties):
            raise ValueError("a stop-loss covers a year's total, and so needs --yearly")


def _insurer(options: Options) -> dp.CramerLundberg | dp.CollectiveRisk:
    is_yearly = "yearly" in options
    _require(options, "--claims", ["claim_rate", *["discount_rate"] * (not is_yearly)])
    _require_one(options, "--claims", "loading", "premium")
    if is_yearly:
        _require_one(options, "--yearly", "discount_factor", "discount_rate")
    of_file = given(options, FILE)
    claims = dp.read_claims(of_file.pop("claims"), **of_file)
    if not is_yearly:
        names = ("claim_rate", "loading", "premium", "discount_rate", "sigma")
        return dp.CramerLundberg(claims=claims, **given(options, names))
    for name in given(options, ["discount_rate", "claim_rate"]):
        if not 0 < options[name] < math.inf:
            raise ValueError(f"{flag(name)} must be a finite number above 0, not {options[name]}")
    if "discount_rate" in options:
        options = options | {"discount_factor": math.exp(-options["discount_rate"])}
    own = given(options, ("loading", "premium", "discount_factor", "interest"))
    return dp.CollectiveRisk(counts=options["claim_rate"], claims=claims, **own)


def _with_menu(gross: dp.Model, covers: list[Cover]) -> dp.Model:
    menu, names = {NO_COVER: gross}, [cover.name for cover in covers]
    for own, treaties, text in (cover for cover in covers if cover.treaties):
        if (name := own if names.count(own) == 1 else text) in menu:
            raise ValueError(f"two options of the menu are called {name!r}; drop or rename one")
        menu[name] = reduce(lambda model, treaty: model.reinsured(treaty), treaties, gross)
    return dp.Choice(menu) if len(menu) > 1 else gross


def _require(options: Options, who: str, needed: list[str], foreign: Iterable[str] = ()) -> None:
    for name in given(options, foreign):
        raise ValueError(f"{flag(name)} does not go with {who}; leave it out")
    for name in needed:
        if name not in options:
            raise ValueError(f"{who} needs {flag(name)}")


def _require_one(options: Options, who: str, first: str, second: str) -> None:
    if (first in options) == (second in options):
        raise ValueError(f"{who} needs either {flag(first)} or {flag(second)}, and not both")
