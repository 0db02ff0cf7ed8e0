"""What is done with amounts that are missing or negative, in a file or in an array alike."""

import sys
from collections.abc import Callable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._report import listing
from .._types import Floats


class Rules(NamedTuple):
    negative: str
    missing: str

    @classmethod
    def of(cls, negative: Any, missing: Any) -> "Rules":
        checks.choice("negative", negative, ("error", "drop", "zero"))
        checks.choice("missing", missing, ("error", "drop"))
        return cls(negative, missing)

    def apply(
        self, amounts: Floats, is_kept: np.ndarray, describe: Callable[[int, str], str]
    ) -> dict[str, np.ndarray]:
        """Change `amounts` and `is_kept` in place. Returns, by what was done, to which of them.

        `describe` says, of an index, that the amount there is "missing" or "negative".
        """
        kinds = {"missing": is_kept & np.isnan(amounts), "negative": is_kept & (amounts < 0)}
        remedies = {
            "missing": "fill it in, or give missing='drop'",
            "negative": "correct it, or for recoveries give negative='drop' or negative='zero'",
        }
        done = {}
        for kind, are_such in kinds.items():
            places, rule = np.flatnonzero(are_such), getattr(self, kind)
            if places.size and rule == "error":
                more = f" (the first of {places.size:,})"
                words = describe(int(places[0]), kind) + more * (places.size > 1)
                raise ValueError(f"{words}; {remedies[kind]}")
            if rule == "zero":
                amounts[places], done["zeroed"] = 0.0, places
            else:
                is_kept[places], done[kind] = False, places
        if not is_kept.any():
            raise ValueError("no amount is left once those that are no claims are dropped")
        return done


def with_gaps(name: str, values: Any) -> tuple[Floats, np.ndarray]:
    """A sequence as floats, with NaN for what is missing; and which entries a mask leaves in."""
    is_masked = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(values, pandas.DataFrame):
        if values.shape[1] != 1:
            names = listing([repr(each) for each in values.columns])
            raise ValueError(f"{name} is a table of the columns {names}; pass one, as table[name]")
        values = values.iloc[:, 0]
    try:
        entries = np.array(np.ma.getdata(values) if np.ma.isMaskedArray(values) else values)
    except ValueError:
        entries = np.array("ragged")
    if entries.dtype.kind in "iuf":
        entries = entries.astype(float)
    elif entries.dtype.kind == "O" and pandas is not None:
        entries = np.where(pandas.isna(entries), np.nan, entries)
    if entries.dtype.kind == "O" and any(isinstance(each, bool) for each in entries.flat):
        raise TypeError(f"{name} must hold real numbers only, not True or False")
    is_gap = np.zeros(entries.shape, bool)
    if entries.dtype.kind in "fO":
        is_gap = is_masked | np.equal(entries, None) | (entries != entries)  # type: ignore[call-overload]
        values = np.where(is_gap, 0, entries)
    amounts = checks.array(name, values, ndim=1)
    amounts[is_gap] = np.nan
    return amounts, ~np.broadcast_to(is_masked, amounts.shape)


def changes_in_words(dropped: Mapping[str, Sized], zeroed: Sized) -> list[str]:
    """As in ``dropped 2 negative and 1 total``."""
    counts = [f"{len(places):,} {_noun(reason, len(places))}" for reason, places in dropped.items()]
    parts = [f"dropped {listing(counts)}"] * bool(counts)
    return parts + [f"{len(zeroed):,} negative set to 0"] * bool(len(zeroed))


def _noun(reason: str, count: int) -> str:
    return reason.removesuffix("s") if count == 1 else reason
