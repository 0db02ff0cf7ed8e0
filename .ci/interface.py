"""Check that the public interface still holds everything that was released.

    python .ci/interface.py                  compare the package with released.pyi
    python .ci/interface.py --write COMMIT   write released.pyi from a commit

Both versions are reduced to a flat stub, and griffe compares the stubs. So a class may move between
private modules, and the check needs neither git history nor a network.
"""

import argparse
import importlib
import inspect
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import griffe

PACKAGE = "dpopt"
ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / ".ci" / "released.pyi"

#: The special methods that give a class an operation which users can rely on.
OPERATIONS = {"__call__", "__iter__", "__len__", "__getitem__", "__contains__", "__float__"}


def stub_of(package: str, folder: Path) -> str:
    """The exported names of the package in `folder`, and the classes that they lead to.

    Members come from the source, which shows attributes that only instances have. Signatures come
    from the running code, which shows what decorators and dataclasses make of them.
    """
    sys.path.insert(0, str(folder))
    try:
        exported = importlib.import_module(package).__all__
    finally:
        sys.path.remove(str(folder))
    source = griffe.load(package, search_paths=[folder], try_relative_path=False)
    found = {name: _resolved(source[name]) for name in exported}
    waiting = list(found.values())
    while waiting:
        for result in _classes_given_by(waiting.pop()):
            if result.name not in found:
                found[result.name] = result
                waiting.append(result)

    lines = [f"__all__ = {sorted(exported)}"]
    for name, part in sorted(found.items()):
        if part.is_class:
            lines += _class_lines(name, part, name in exported)
        elif part.is_function:
            lines.append(f"def {name}{_signature(_running(part))}: ...")
        else:
            lines.append(f"{name}: ...")
    return "\n".join(lines) + "\n"


def _resolved(part: Any) -> Any:
    return part.final_target if part.is_alias else part


def _running(part: Any) -> Any:
    return getattr(importlib.import_module(part.module.path), part.name)


def _public_members(cls: griffe.Class) -> dict[str, Any]:
    return {
        name: _resolved(member)
        for name, member in sorted(cls.all_members.items())
        if name in OPERATIONS or not name.startswith("_")
    }


def _classes_given_by(part: Any) -> Iterator[griffe.Class]:
    """The package's classes that a function returns, or that the members of a class give."""
    if part.is_class:
        for member in _public_members(part).values():
            yield from _classes_given_by(member)
        return
    annotation = part.returns if part.is_function else part.annotation
    if not isinstance(annotation, griffe.Expr):
        return
    for word in annotation.iterate(flat=True):
        if isinstance(word, griffe.ExprName) and word.canonical_path.startswith(
            f"{part.package.name}."
        ):
            named = _resolved(part.modules_collection[word.canonical_path])
            if named.is_class:
                yield named


def _class_lines(name: str, cls: griffe.Class, exported: bool) -> list[str]:
    running, lines = _running(cls), []
    if exported and _is_for_users(running.__init__):
        lines.append(f"def __init__{_signature(running.__init__)}: ...")
    for member_name, member in _public_members(cls).items():
        method = getattr(running, member_name, None)
        if member.is_function and callable(method):
            lines.append(f"def {member_name}{_signature(method)}: ...")
        else:
            lines.append(f"{member_name}: ...")
    return [f"class {name}:", *(f"    {line}" for line in lines or ["..."])]


def _is_for_users(constructor: Any) -> bool:
    """Only the package builds a class that takes private arguments."""
    if not inspect.isfunction(constructor):
        return False
    return not any(name.startswith("_") for name in inspect.signature(constructor).parameters)


def _signature(function: Callable[..., Any]) -> str:
    """Names, kinds and defaults. Annotations name private types, which are free to change."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def parsed(stub: str) -> griffe.Module:
    module = griffe.visit("interface", RELEASED, stub)
    for part in module.members.values():
        # Results are public too, although `__all__` may lack them.
        part.public = part.name != "__all__"
    classes = module.classes.values()
    for owner in (module, *classes):
        for function in owner.functions.values():
            for parameter in function.parameters:
                # griffe lets **terms stand in for any keyword, but a verb refuses unknown ones.
                if parameter.kind is griffe.ParameterKind.var_keyword:
                    parameter.name, parameter.kind = "**", griffe.ParameterKind.keyword_only
    return module


def breaks(released: str, current: str) -> list[str]:
    """What a program written for the `released` stub would miss in the `current` one."""
    old, new = parsed(released), parsed(current)
    hidden = set(old.exports or ()) - set(new.exports or ())
    found = [f"{name}: No longer exported" for name in sorted(map(str, hidden))]
    for change in griffe.find_breaking_changes(old, new):
        name = change.obj.path.removeprefix("interface.")
        parameter = change.old_value or change.new_value
        if isinstance(parameter, griffe.Parameter):
            name += f"({parameter.name})"
        found.append(f"{name}: {change.kind.value}")
    return found


def stub_at(commit: str) -> str:
    archive = subprocess.check_output(["git", "archive", commit, PACKAGE], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        return stub_of(PACKAGE, Path(folder))


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare the interface with the released one.")
    parser.add_argument("--write", metavar="COMMIT", help="record this commit as the release")
    commit = parser.parse_args().write
    if commit:
        heading = f"# Written by: python .ci/interface.py --write {commit}\n"
        RELEASED.write_text(heading + stub_at(commit), encoding="utf-8")
        return 0
    found = breaks(RELEASED.read_text(encoding="utf-8"), stub_of(PACKAGE, ROOT))
    print("\n".join(found) or "The released interface is intact.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
