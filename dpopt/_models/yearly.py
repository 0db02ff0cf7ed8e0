"""Models that decide once a period, with continuous money."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

from .. import _checks as checks
from .._distributions import from_scipy
from .._losses.given import losses_of
from .._losses.sources import Given
from .._treaties import Treaty
from .model import Model, process_of
from .process import Process
from .result import PeriodResult, parts_of
from .samples import made_by
from .years import Year


class YearlyModel(Model):
    """A model whose process is a `Year`."""

    @cached_property
    def result(self) -> PeriodResult:
        """The law of one period's result, before interest."""
        year = year_of(self)
        return made_by(PeriodResult(year.source, year.premium), attrgetter("result"), self)

    def discretize(self, step: float) -> Model:
        """The walk on multiples of `step` that approximates this model, if it has no interest."""
        return OnLevels(self, step)


@dataclass(frozen=True)
class OnLevels(Model):
    """A yearly model on a grid; made by ``model.discretize(step)``.

    It is a model in its own right: errors of its results do not include the distance from `model`.
    """

    model: YearlyModel
    step: float

    def __post_init__(self) -> None:
        vars(self)["step"] = checks.positive("step", self.step)
        process_of(self)

    def reinsured(self, treaty: Treaty) -> "OnLevels":
        net = self.model.reinsured(treaty)
        assert isinstance(net, YearlyModel)
        return OnLevels(net, self.step)

    def _make_process(self) -> Process:
        return process_of(self.model).discretized(self.step)


@dataclass(frozen=True, eq=False)
class FromResults(YearlyModel):
    """A company with a given law of its yearly result; made by `RandomWalk.from_results`."""

    results: Any
    _: KW_ONLY
    discount_factor: float
    interest: float = 0.0

    def __post_init__(self) -> None:
        vars(self).update(
            discount_factor=checks.discount_factor(self.discount_factor),
            interest=checks.interest(self.interest),
        )
        if not (from_scipy.is_distribution(self.results)):
            vars(self)["results"] = checks.array("results", self.results, ndim=1)
        process_of(self)

    def _make_process(self) -> Year:
        if isinstance(self.results, PeriodResult):
            source, premium = parts_of(self.results)
        else:
            source, premium = Given(self.results, losses_of(self.results)), 0.0
        return Year(source, premium, self.discount_factor, self.interest)


def year_of(model: YearlyModel) -> Year:
    process = process_of(model)
    assert isinstance(process, Year)
    return process
