"""The ``dpopt`` command. It computes through the public interface alone."""

import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

import dpopt as dp

from .._progress import silenced
from . import echo, picture
from .answer import answer_to
from .options import FILE, OPTIONS, Options, flag, parse
from .problem import problem_of
from .problem_file import with_file

#: The arguments of the library that are no plain words, and their options.
_ARGUMENTS = {name: name for name in OPTIONS if "_" in name} | {
    "resamples": "bootstrap",
    "n_jobs": "jobs",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        path, options = parse(sys.argv[1:] if arguments is None else arguments)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", dp.AccuracyWarning)
            options = with_file(path, options) if path else options
            with silenced() if "quiet" in options else nullcontext():
                _solve(options)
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


def _solve(options: Options) -> None:
    if "plot" in options:
        picture.check_target(options["plot"])
    problem = problem_of(options)
    for doubt in echo.doubts(options):
        _complain("warning", doubt)
    answer = answer_to(problem, options)
    if problem.gross is not None:
        answer.data["input"] = understood = echo.understood(options, problem)
        answer.words.insert(0, "\n".join(echo.in_words(understood)))
    if "plot" in options:
        picture.save(answer.result, isinstance(problem.model, dp.Choice), options["plot"])
    text = json.dumps(answer.data, indent=2) if "json" in options else "\n\n".join(answer.words)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _complain(kind: str, message: str) -> None:
    """One line, with the library's argument names turned into flags."""
    names, of_file = "|".join(_ARGUMENTS), "|".join(FILE)
    message = re.sub(rf"(?<![\w'/\\.-])({names})(?![\w'./])=?", _as_flag, message)
    message = re.sub(rf"(?<![\w'-])({of_file}|tol|injections)=", r"--\1 ", message)
    message = re.sub(
        r"\b(with|give|choose|leave) (column|sheet|decimal|member)\b", r"\1 --\2", message
    )
    message = message.replace("raise u", "raise --surplus")
    print(f"dpopt: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def _as_flag(found: re.Match[str]) -> str:
    return flag(_ARGUMENTS[found[1]]) + " " * found[0].endswith("=")
