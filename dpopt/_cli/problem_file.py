"""A problem as a TOML file. Its format is a promise: every later release reads version 1."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from . import values
from .options import OPTIONS, Options

_VERSION = 1
#: A problem has some dozen lines. A larger file is one of claims.
_MOST_BYTES = 2**20
#: A flag for one of a pair replaces the other in the file too.
_EITHER = ({"loading", "premium"}, {"discount_rate", "discount_factor"})


def with_file(path: Path, flags: Options) -> Options:
    """The options of the file, where the `flags` do not replace them."""
    try:
        found = _options(_table(path), path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    replaced = {name for pair in _EITHER if pair & flags.keys() for name in pair}
    return {name: value for name, value in found.items() if name not in replaced} | flags


def _table(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    try:
        if len(data) > _MOST_BYTES:
            raise ValueError("it is too long")
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        table = tomllib.loads(data.decode("utf-16" if is_wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("save this as UTF-8; a file of claims goes after --claims") from None
    except ValueError as error:
        raise ValueError(
            f"this is no TOML: {error}. Put single quotes around text and percentages, as in "
            "loading = '10%'; a file of claims goes after --claims"
        ) from None
    version = table.pop("version", None)
    if type(version) is not int:
        raise ValueError(f"begin the file with the line version = {_VERSION}")
    if version != _VERSION:
        raise ValueError(f"this dpopt reads version = {_VERSION}, not {version}; upgrade dpopt")
    return table


def _options(table: dict[str, Any], folder: Path) -> Options:
    found: Options = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name not in OPTIONS:
            near = difflib.get_close_matches(name.lower(), OPTIONS, 1)
            remedy = f"did you mean {near[0]!r}?" if near else "see dpopt solve --help"
            raise ValueError(f"{key!r} is no option; {remedy}")
        if name in found:
            raise ValueError(f"{key!r} is given twice; give it once")
        try:
            found[name] = _value(name, value, folder)
        except ValueError as error:
            raise ValueError(f"{key!r}: {error}") from None
    return {name: value for name, value in found.items() if value is not False}


def _value(name: str, value: Any, folder: Path) -> Any:
    read = OPTIONS[name].read
    if read is bool:
        if not isinstance(value, bool):
            raise ValueError(f"write true or false without quotes, not {value!r}")
        return value
    if name == "treaty":
        return _covers(value)
    if name == "column" and isinstance(value, str):  # TOML tells a name from a position.
        return value
    if name == "totals" and isinstance(value, list):
        value = ",".join(map(_text, value))
    found = read(_text(value))
    if isinstance(found, Path) and not str(value).isprintable():
        raise ValueError("put single quotes around a path with backslashes")
    return folder / found.expanduser() if isinstance(found, Path) else found


def _covers(value: Any) -> list[values.Cover]:
    if not isinstance(value, dict):
        return [
            values.cover(_text(each)) for each in (value if isinstance(value, list) else [value])
        ]
    for name in value:
        if name.replace("-", "_") in OPTIONS:
            raise ValueError(f"{name!r} stands under [treaty], and so names one; move it above")
    return [values.cover(_text(text), name) for name, text in value.items()]


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"write a number, or text in quotes, not {value!r:.60}")
    return str(value)
