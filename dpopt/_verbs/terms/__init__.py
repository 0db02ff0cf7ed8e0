"""From the keywords of the verbs to a `Problem`. No other place knows their names.

A term is a function with the name of its keyword. It checks the value that the user gave, and
returns the terms with that value set. Its docstring goes into the help of `solve`.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ..._models.model import process_of
from ..._models.process import Process
from ..._problem import Problem
from ..._terms import Terms
from .fixed_cost import fixed_cost
from .injection_cost import injection_cost
from .max_rate import max_rate
from .penalty import penalty

Term = Callable[[Terms, Any, Process], Terms]
_Verb = TypeVar("_Verb", bound=Callable[..., Any])

#: They are applied in this order, so each can check its meaning beside those before it.
TERMS: list[Term] = [penalty, max_rate, fixed_cost, injection_cost]


def problem_of(model: Any, given: Mapping[str, Any]) -> Problem:
    process, terms, names = process_of(model), Terms(), [term.__name__ for term in TERMS]
    for name in given.keys() - names:
        raise TypeError(f"unexpected keyword argument {name!r}; the terms are {', '.join(names)}")
    for name, term in zip(names, TERMS, strict=True):
        if given.get(name) is not None:
            terms = term(terms, given[name], process)
    return Problem(process, terms)


def takes_terms(verb: _Verb) -> _Verb:
    """Show the ``**terms`` of a verb by name, in its signature and at ``{terms}`` in its help."""
    signature, kind = inspect.signature(verb), inspect.Parameter.KEYWORD_ONLY
    named = [inspect.Parameter(term.__name__, kind, default=None) for term in TERMS]
    parameters = [*list(signature.parameters.values())[:-1], *named]
    vars(verb)["__signature__"] = signature.replace(parameters=parameters)
    listed = "\n".join(
        f"{term.__name__} : optional\n{textwrap.indent(inspect.getdoc(term) or '', '    ')}"
        for term in TERMS
    )
    verb.__doc__ = (inspect.getdoc(verb) or "").replace("{terms}", listed)
    return verb
