"""One case of the campaign: its random numbers, its calls to dpopt, and the judgement of them."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import random_models as rm

T = TypeVar("T")
PREAMBLE = "import numpy as np; from scipy import stats; import dpopt as dp"
TOL = 1e-6  # dpopt's default.
ROUND_OFF = 1e-13  # Of a change of units, and of an oracle's number as a double.
LEAST_PROBABILITY = 1e-16  # Below it dpopt promises no relative accuracy.


class Wrong(AssertionError):
    """An answer that came with no warning is not right."""


def require(holds: Any, what: str) -> None:
    if not np.all(holds):
        raise Wrong(what)


class Trial:
    """Calls to dpopt are lines of Python, so that the script that is shown is the one that ran.

    `tell` hears each line, and whether the time from now on is dpopt's.
    """

    def __init__(self, family: str, seed: int, tell: Callable[[str, bool], None]) -> None:
        self.seed, self._tell = seed, tell
        self.rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
        self.ratio: float | None = None  # The true error of `solve`, over its `error`.
        self.in_dpopt = False
        self._names: dict[str, Any] = {}
        self.let(PREAMBLE)

    def between(self, low: float, high: float) -> float:
        """Uniform on a logarithmic scale, and short enough to read."""
        return float(f"{rm.between(self.rng, low, high):.5g}")

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def money(self) -> float:
        """The unit of money: 1 half of the time."""
        return self.pick([1.0, self.pick([1e-3, 1e12, self.between(1e-3, 1e12)])])

    def show(self, line: str) -> None:
        self._tell(line, False)

    @contextmanager
    def timed(self, line: str) -> Iterator[None]:
        """After an exception `in_dpopt` stays set, and tells whose it was."""
        self.in_dpopt = True
        self._tell(line, True)
        yield
        self.in_dpopt = False
        self._tell("", False)

    def let(self, statement: str) -> None:
        with self.timed(statement):
            exec(statement, self._names)

    def ask(self, expression: str) -> Any:
        with self.timed(expression):
            return eval(expression, self._names)

    def surpluses(self, u: Any) -> None:
        self.let(f"u = np.array({np.asarray(u).tolist()})")

    def compare(self, what: str, u: Any, found: Any, truth: Any, allowed: Any) -> None:
        u, found, truth, allowed = np.broadcast_arrays(u, found, truth, allowed)
        i = np.argmax(np.abs(found - truth) - allowed)
        require(
            abs(found[i] - truth[i]) <= allowed[i],
            f"{what}: {found[i]:.12g} for {truth[i]:.12g} at u = {u[i].item()!r}, "
            f"off by {abs(found[i] - truth[i]):.2g} where {allowed[i]:.2g} is allowed",
        )

    def check_value(self, call: str, u: Any, truth: np.ndarray) -> None:
        """A verb's answer at `u` is within `tol` of the size of the value."""
        self.surpluses(u)
        self.compare(call.split("(")[0], u, self.ask(call), truth, TOL * np.abs(truth).max())

    def check_ruin(self, u: Any, truth: np.ndarray) -> None:
        """Together and alone, since dpopt may choose its grid by the largest surplus."""
        self.surpluses(u)
        allowed = TOL * np.maximum(truth, LEAST_PROBABILITY)
        for part, name in ((slice(None), "u"), (slice(1), "u[:1]")):
            found = self.ask(f"dp.ruin_probability(model, {name})")
            self.compare("ruin", np.asarray(u)[part], found, truth[part], allowed[part])

    def check_solution(
        self,
        u: np.ndarray,
        truth: np.ndarray,
        earned: np.ndarray | None,
        doubt: float = 0.0,
        size: float | None = None,
    ) -> None:
        """`solution` is within its error of the optimum, and of what its strategy has `earned`.

        `doubt` is the oracle's own error, as a share of the `size` of the value.
        """
        self.surpluses(u)
        found, error = self.ask("solution.value(u), solution.error")
        size = size or np.abs(truth).max()
        slack = (doubt + ROUND_OFF) * size
        self.ratio = float(np.abs(found - truth).max() / (error + slack))
        self.compare("the optimum", u, found, truth, error + slack)
        if earned is not None:
            self.compare("what the strategy earns", u, earned, found, error + slack)
        # An error that covers the truth only by being large is no answer.
        require(error <= 10 * TOL * size, f"an error of {error:.2g} for values up to {size:.2g}")
