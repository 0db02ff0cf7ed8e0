"""The samples that a model was built from, and the same model built from others."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._distributions.empirical import Empirical, observations_of
from .._report import listing
from .._treaties import NetClaims
from .._types import Floats, Ints
from .model import Model

_Made = TypeVar("_Made")
_Method = TypeVar("_Method", bound=Callable[..., Any])
#: From the shares of a sample's entries and its number of observations, how often each entry
#: occurs in its stead; or None to leave it as it is.
Draw = Callable[[Floats, int], Ints | None]


class Results(NamedTuple):
    """A sample of a period's results, which may be negative."""

    amounts: Floats


def made_by(made: _Made, function: Callable[..., Any], *arguments: Any) -> _Made:
    """Note that `made` is ``function(*arguments)``, where its own fields no longer tell."""
    vars(made)["_recipe"] = function, arguments
    return made


def keeps_recipe(reinsured: _Method) -> _Method:
    """For a method `reinsured`, whose result has only the net premium."""

    @wraps(reinsured)
    def method(model: Model, treaty: Any) -> Any:
        return made_by(reinsured(model, treaty), method, model, treaty)

    return cast(_Method, method)


def redrawn(part: Any, draw: Draw) -> Any:
    """A model, or an argument of one, as its user would have built it from other samples.

    So a price that was given as a loading follows the new claims, and one given as a premium stays.
    """
    if isinstance(part, Empirical):
        size = observations_of(part)
        counts = None if size is None else draw(part.weights, size)
        return part if counts is None else Empirical(part.sample, counts)
    if isinstance(part, Results):
        size = part.amounts.size
        counts = draw(np.full(size, 1 / size), size)
        return part if counts is None else Results(np.repeat(part.amounts, counts))
    if isinstance(part, NetClaims):
        gross = redrawn(part.gross, draw)
        return part if gross is part.gross else part.treaty.net(gross)
    if type(part) in (tuple, list):
        parts = [redrawn(each, draw) for each in part]
        return part if all(a is b for a, b in zip(parts, part, strict=True)) else parts
    if type(part) is dict:
        values = redrawn(given := list(part.values()), draw)
        return part if values is given else dict(zip(part, values, strict=True))
    if recipe := getattr(part, "__dict__", {}).get("_recipe"):
        function, arguments = recipe
        if (others := redrawn(arguments, draw)) is arguments:
            return part
        return function(*(each.amounts if isinstance(each, Results) else each for each in others))
    return _redrawn_model(part, draw) if isinstance(part, Model) and is_dataclass(part) else part


def _redrawn_model(model: Any, draw: Draw) -> Any:
    if (between := getattr(model, "between", None)) is not None:
        member = model.options(sum(between) / 2)
        is_sampled = redrawn(member, draw) is not member
        return (
            replace(model, options=partial(_member, model.options, draw)) if is_sampled else model
        )
    given = {each.name: getattr(model, each.name) for each in fields(model)}
    if (changed := redrawn(given, draw)) is given:
        return model
    return replace(
        model, **changed | ({"premium": None} if given.get("loading") is not None else {})
    )


def _member(family: Callable[[float], Model], draw: Draw, parameter: float) -> Model:
    member: Model = redrawn(family(parameter), draw)
    return member


def sample_sizes(model: Model) -> list[int]:
    """The distinct numbers of observations in the samples of `model`, ascending."""
    if "_sample_sizes" not in vars(model):
        sizes = set[int]()
        redrawn(model, lambda _, size: sizes.add(size))
        vars(model)["_sample_sizes"] = sorted(sizes)
    return list(vars(model)["_sample_sizes"])


def sample_note(model: Model) -> str | None:
    """What the reader of an optimum must know if `model` rests on samples."""
    if not (sizes := sample_sizes(model)):
        return None
    samples = f"sample{'s' * (len(sizes) > 1)} of {listing([f'{size:,}' for size in sizes])}"
    return (
        f"The error is numerical only: it takes the {samples} for the true law. Another sample "
        "would give other figures, and narrow bands may be mere noise; bootstrap shows by how much."
    )
