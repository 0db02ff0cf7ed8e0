"""The values of options, as people type them."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

import dpopt as dp

#: The name of the option that buys no cover.
NO_COVER = "none"
_TREATIES = {"xl": dp.ExcessOfLoss, "quota": dp.QuotaShare, "stop-loss": dp.StopLoss}
#: A column of up to three digits is a position. A longer number, such as a year, is a name.
_POSITION = r"[0-9]{1,3}"


class Percent(float):
    """A rate that was written with its sign, and so surely is meant as it stands."""


class Cover(NamedTuple):
    """One option of the menu."""

    name: str
    treaties: list[dp.Treaty]
    #: As it was written, which tells two prices for one layer apart.
    text: str


def number(text: str) -> float:
    try:
        return float(Fraction(text.replace(" ", ""))) if "/" in text else float(text)
    except (ValueError, ZeroDivisionError, OverflowError):
        hint = "; it is no rate, so leave out the %" if "%" in text else ""
        raise ValueError(f"{text!r} is not a number like 0.05, 2500000 or 12/13{hint}") from None


def rate(text: str) -> float:
    bare = text.strip().removesuffix("%").strip()
    try:
        if bare == text.strip():
            return number(bare)
        return Percent(Fraction(repr(number(bare))) / 100)  # So that 0.7% is exactly 0.007.
    except ValueError:
        raise ValueError(f"{text!r} is not a number like 0.05, 5% or 12/13") from None


def whole(text: str) -> int:
    if not re.fullmatch(r"\s*[-+]?[0-9]+\s*", text):
        raise ValueError(f"{text!r} is not a whole number")
    return int(text)


def steps(text: str) -> dict[float, float]:
    pairs = [part.split(":") for part in text.split(",") if part.strip()]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError("write change:probability pairs, as in 1:0.6,-1:0.4")
    found = {number(change): float(rate(probability)) for change, probability in pairs}
    if len(found) < len(pairs):
        raise ValueError("a change is listed twice; list each once")
    return found


def column(text: str) -> str | int:
    return int(text) if re.fullmatch(_POSITION, text) else text


def totals(text: str) -> str | list[int]:
    is_list = re.fullmatch(r"[0-9, ]*", text)
    return [int(row) for row in re.findall("[0-9]+", text)] if is_list else text


def separator(text: str) -> str:
    return {"space": " ", "tab": "\t", "\\t": "\t"}.get(text, text)


def cover(text: str, name: str | None = None) -> Cover:
    """Treaties such as ``xl:100,limit=400,loading=30%``. Several that stack are joined by ``+``."""
    if text.strip() == NO_COVER:
        return Cover(NO_COVER, [], text)
    parts = [_treaty(part) for part in re.split(r"\+(?=\s*[A-Za-z])", text)]
    own = " + ".join(words for words, _ in parts)
    return Cover(name or own, [treaty for _, treaty in parts], name or text)


def _treaty(text: str) -> tuple[str, dp.Treaty]:
    head, *settings = (part.strip() for part in text.split(","))
    kind, _, size = (part.strip() for part in head.lower().partition(":"))
    pairs = [[side.strip() for side in setting.split("=")] for setting in settings]
    known = {"loading": rate, "premium": number} | ({} if kind == "quota" else {"limit": number})
    if kind not in _TREATIES or any(len(pair) != 2 or pair[0] not in known for pair in pairs):
        raise ValueError(
            f"{text!r} is no treaty; write xl:RETENTION, stop-loss:RETENTION or quota:KEPT, then "
            "loading= or premium=, and for a layer any limit=, as in xl:100,loading=30%"
        )
    given: dict[str, Any] = {key: known[key](value) for key, value in pairs}
    if len(given) < len(pairs):
        raise ValueError(f"{text!r} has a setting twice; give each once")
    try:
        treaty = _TREATIES[kind]((rate if kind == "quota" else number)(size), **given)
    except TypeError as error:
        raise ValueError(f"{text!r}: {error}") from None
    layer = f"{given['limit']:.12g} xs " if "limit" in given else ""
    return f"{kind} {layer}{size}", treaty
