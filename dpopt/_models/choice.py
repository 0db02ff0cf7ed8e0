"""A company that picks, at each surplus, how it runs its business."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks as checks
from .._treaties import Treaty
from .family import Family
from .members import Members
from .model import Model, process_of
from .options import Options
from .process import Process


@dataclass(frozen=True, eq=False)
class Choice(Model):
    """A model in which the company picks, at each surplus, the option that it runs.

    Parameters
    ----------
    options : mapping or callable
        A menu ``{name: model}``, or a family: a function from one parameter to a model. The
        options share their kind of time, any `step`, and any phases or regimes. All else may
        differ, the discount too.
    between : (float, float), optional
        The range of a family's parameter. Its ends are limits, at which the function is not called.

    Examples
    --------
    >>> import dpopt as dp
    >>> def kept(share):
    ...     return dp.Brownian(drift=share, sigma=2 * share, discount_rate=0.05)
    >>> best = dp.solve(dp.Choice(kept, between=(0, 1)))
    >>> best.choice([1, 2, 3]).round(3)
    array([0.35, 0.7 , 1.  ])
    """

    options: Mapping[Any, Model] | Callable[[float], Model]
    _: KW_ONLY
    between: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.options, Mapping):
            if not self.options or self.between is not None:
                raise ValueError(
                    "a menu needs one option or more, and no between, which is for a function"
                )
            vars(self)["options"] = dict(self.options)
        elif callable(self.options) and not isinstance(self.options, type):
            vars(self)["between"] = _range_of(self.between)
        else:
            raise TypeError(
                "options must be a menu such as {'none': gross, 'cover': net}, or a function from "
                f"a parameter to a model, not {self.options!r:.60}"
            )
        process_of(self)

    def reinsured(self, treaty: Treaty) -> "Choice":
        return self._each(_Method("reinsured", treaty))

    def discretize(self, step: float) -> "Choice":
        """The choice among the Markov chains that approximate options in continuous time."""
        if process_of(self).step is not None:
            raise ValueError("discretize is for continuous options, and these have their own step")
        return self._each(_Method("discretize", step))

    def _each(self, change: Callable[[Model], Model]) -> "Choice":
        if isinstance(self.options, Mapping):
            return Choice({name: change(model) for name, model in self.options.items()})
        return Choice(_Chained(self.options, change), between=self.between)

    def _make_process(self) -> Process:
        if isinstance(self.options, Mapping):
            options = [
                _process(model, f"the option {name!r}") for name, model in self.options.items()
            ]
            return Options(options, np.arange(float(len(options))), list(self.options))
        assert self.between is not None
        return Family(Members(_Member(self.options), *self.between))


def _range_of(between: Any) -> tuple[float, float]:
    if between is None:
        raise TypeError("a function needs the range of its parameter, as in between=(0, 1)")
    ends = checks.array("between", between)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"between must be (low, high), with low below high, not {between!r:.60}")
    return float(ends[0]), float(ends[1])


def _process(model: Any, what: str) -> Process:
    if not isinstance(model, Model):
        raise TypeError(f"{what} must be a model, such as CramerLundberg(...), not {model!r:.60}")
    return process_of(model)


# These are classes, and not closures, so that a choice pickles if its function does.
@dataclass(frozen=True)
class _Member:
    function: Callable[[float], Model]

    def __call__(self, parameter: float) -> Process:
        try:
            model = self.function(parameter)
        except ValueError as error:
            raise ValueError(
                f"the family has no model at {parameter:.6g}: {error}. Narrow between, or mend that"
            ) from error
        return _process(model, f"what the function gives at {parameter:g}")


@dataclass(frozen=True)
class _Method:
    name: str
    argument: Any

    def __call__(self, model: Model) -> Any:
        return getattr(model, self.name)(self.argument)


@dataclass(frozen=True)
class _Chained:
    first: Callable[[float], Model]
    then: Callable[[Model], Model]

    def __call__(self, parameter: float) -> Model:
        return self.then(self.first(parameter))
