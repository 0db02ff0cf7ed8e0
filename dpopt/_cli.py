"""The ``dpopt`` command, on the public interface alone."""

import argparse
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NoReturn

import dpopt as dp

_EXAMPLES = """examples:
  dpopt solve --steps "1:0.75,0:0.05,-1:0.1,-6:0.1" --discount-factor 0.999 --plot bands.png
  dpopt solve --claims losses.csv --column Loss --claim-rate 197 --loading 0.1 --discount-rate 0.05
"""
_OF_FILE = ("column", "decimal", "sheet")
_OF_INSURER = ("claim_rate", "loading", "premium", "discount_rate", "sigma")
_FRICTIONS = ("max_rate", "fixed_cost", "injection_cost")
_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
#: A column of up to three digits is a position. A longer number, such as a year, is a name.
_POSITION = r"[0-9]{1,3}"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        options = _parser().parse_args(_joined(sys.argv[1:] if arguments is None else arguments))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", dp.AccuracyWarning)
            print(_solve(options))
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            _complain("warning", message)
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _complain("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 2
    except (ValueError, TypeError, ArithmeticError, MemoryError) as error:
        _complain("error", str(error) or type(error).__name__)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dpopt", description="Optimal dividend strategies.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"dpopt {dp.__version__}")
    solve = parser.add_subparsers(dest="command", required=True).add_parser(
        "solve",
        help="find the optimal strategy",
        description="Find the optimal dividend strategy, and say whether a barrier is enough.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    groups: dict[str, list[tuple[str, Any, str, str]]] = {
        "a model in discrete time": [
            ("steps", _steps, "LIST", "change:probability pairs of one period"),
            ("discount_factor", _number, "V", "the value of 1 paid a period later"),
        ],
        "a model from a file of claims": [
            ("claims", Path, "FILE", "a CSV, TSV or xlsx file"),
            ("column", str, "NAME", "the column of amounts, by name or by position from 0"),
            ("decimal", str, "MARK", "'.' or ',', if the amounts do not show it"),
            ("sheet", str, "NAME", "the sheet of a workbook"),
            ("claim_rate", _number, "N", "claims per year"),
            ("loading", _number, "X", "the premium's margin over expected claims, such as 0.1"),
            ("premium", _number, "X", "the premium per year, in place of --loading"),
            ("discount_rate", _number, "X", "the force of interest per year"),
            ("sigma", _number, "X", "the yearly standard deviation of an added diffusion"),
        ],
        "the problem": [
            ("penalty", _number, "X", "a fixed penalty at ruin"),
            ("max_rate", _number, "X", "a cap on dividends per year or period"),
            ("fixed_cost", _number, "X", "a cost for each payment"),
            ("injection_cost", _number, "X", "cover every deficit, at this cost per unit"),
            ("tol", _number, "X", "the relative error wanted"),
        ],
        "output": [("plot", Path, "FILE", f"draw the bands ({', '.join(_FORMATS)})")],
    }
    for title, options in groups.items():
        group = solve.add_argument_group(title)
        for name, kind, placeholder, text in options:
            group.add_argument(_flag(name), type=kind, metavar=placeholder, help=text)
    group.add_argument("--json", action="store_true", help="print Solution.to_dict() as JSON")
    return parser


def _joined(arguments: Sequence[str]) -> list[str]:
    """Attach a value such as ``-1:0.4,1:0.6`` to its flag, or argparse would take it for one."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _number(text: str) -> float:
    try:
        return float(Fraction(text.replace(" ", ""))) if "/" in text else float(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 0.05 or 12/13") from None


def _steps(text: str) -> dict[float, float]:
    pairs = [part.split(":") for part in text.split(",") if part.strip()]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise argparse.ArgumentTypeError("write change:probability pairs, as in 1:0.6,-1:0.4")
    steps = {_number(change): _number(probability) for change, probability in pairs}
    if len(steps) < len(pairs):
        raise argparse.ArgumentTypeError("a change is listed twice; list each once")
    return steps


def _solve(options: argparse.Namespace) -> str:
    if options.plot is not None:
        _check_plot(options.plot)
    model, shared = _model(options), {"penalty": options.penalty, "tol": options.tol}
    frictions = _given(options, _FRICTIONS)
    if options.json or frictions:
        solution = dp.solve(model, **shared, **frictions)
        text = json.dumps(solution.to_dict(), indent=2) if options.json else str(solution)
    else:
        comparison = dp.compare(model, **shared)
        solution, text = comparison.solution, f"{comparison.solution}\n{comparison.verdict}"
    if options.plot is not None:
        _save_plot(solution, options.plot)
    return text


def _model(options: argparse.Namespace) -> Any:
    if (options.steps is None) == (options.claims is None):
        raise ValueError("give either --steps or --claims (see dpopt solve --help)")
    if options.steps is not None:
        _require(options, "--steps", needed=["discount_factor"], foreign=_OF_FILE + _OF_INSURER)
        kind = dp.CompoundBinomial if max(options.steps) <= 1 else dp.RandomWalk
        return kind(options.steps, discount_factor=options.discount_factor)
    needed = ["claim_rate", "discount_rate"]
    _require(options, "--claims", needed, foreign=["discount_factor"])
    if (options.loading is None) == (options.premium is None):
        raise ValueError("--claims needs either --loading or --premium")
    column = options.column
    if column is not None and re.fullmatch(_POSITION, column):
        column = int(column)
    claims = dp.read_claims(options.claims, column, decimal=options.decimal, sheet=options.sheet)
    return dp.CramerLundberg(claims=claims, **_given(options, _OF_INSURER))


def _given(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _require(
    options: argparse.Namespace, kind: str, needed: Sequence[str], foreign: Sequence[str]
) -> None:
    for name in _given(options, foreign):
        raise ValueError(f"{_flag(name)} does not go with {kind}; leave it out")
    for name in needed:
        if getattr(options, name) is None:
            raise ValueError(f"{kind} needs {_flag(name)}")


def _check_plot(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(_FORMATS)}, not {path.name!r}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"--plot must name a file in a folder that exists, not {str(path)!r}")


def _save_plot(solution: dp.Solution, path: Path) -> None:
    """Write beside the target and then rename, so that a failure leaves an old file whole."""
    from matplotlib.figure import Figure

    figure, picture = Figure(figsize=(7, 5.5), layout="constrained"), io.BytesIO()
    solution.plot(figure.subplots(2, sharex=True, height_ratios=(3, 2)))
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(picture.getvalue())
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _complain(kind: str, message: str) -> None:
    """One line, with the library's argument names turned into flags."""
    names = "discount_factor|discount_rate|claim_rate|max_rate|fixed_cost|injection_cost"
    message = re.sub(rf"(?<![\w'/\\.-])({names})(?![\w'./])", lambda m: _flag(m[1]), message)
    message = re.sub(r"\b(decimal|tol|column)=", r"--\1 ", message)
    message = re.sub(r"\b(with|give) (column|sheet|decimal)\b", r"\1 --\2", message)
    print(f"dpopt: {kind}: {' '.join(message.split())}", file=sys.stderr)
