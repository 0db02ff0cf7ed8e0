"""The optimum of a continuous model, extrapolated from a sequence of lattices."""

import math
from dataclasses import replace
from functools import partial

from .._types import EPS
from . import grids
from .curves import Curve
from .edges import below, closing_jumps, lay_out
from .optimisation import Answer
from .richardson import refine
from .sequence import Sequence


def optimise(sequence: Sequence, tol: float, effort: int = 1) -> Answer:
    """The limit of `sequence`, not verified yet. More `effort` waits longer for it to settle."""
    problem, model = sequence.problem, sequence.problem.model
    patience = effort * sequence.patience
    refined = refine(
        sequence.sample,
        sequence.first_step,
        min(grids.resolution(model), sequence.first_step / 16),
        tol,
        partial(lay_out, model=model, tol=tol, patience=patience, penalty=problem.terms.penalty),
    )
    assert refined.convergence is not None
    step = refined.convergence.step[-1]
    found = [curve for curve in refined.curves if isinstance(curve, Curve)]
    joined = [closing_jumps(below(curve, problem.max_surplus), step) for curve in found]
    curves = [curve for curve, _ in joined]
    error = max(refined.error, *(jump for _, jump in joined), 64 * EPS * model.scale)
    refined = replace(refined, curves=curves, error=error)
    is_cut = refined.complaint is not None and sequence.cut > tol * refined.scale / 2
    if is_cut:
        refined = replace(refined, complaint=problem.cut_short(sequence.cut))
    reach = math.inf if sequence.span is None else sequence.span.reach
    return Answer(
        refined, tuple(curve.rule for curve in curves), sequence.method, reach, is_cut=is_cut
    )
