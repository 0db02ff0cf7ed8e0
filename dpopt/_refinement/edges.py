"""The edges of the optimal bands, followed from grid to grid."""

import math
from dataclasses import replace

import numpy as np

from .._distributions.empirical import Atoms
from .._distributions.penalty import Penalty
from .._lattice.deficits import HAIR, cliffs_of, held_penalty, just_above
from .._lattice.mesh import Mesh
from .._models.process import Process
from .._rules import Rule, Rules
from .._types import Floats
from . import grids
from .curves import Curve
from .features import Layer
from .meshes import has_heavy_cliffs
from .richardson import Layout, Sample, extrapolate

#: Where values are compared, as shares of the span: off the nodes, and ever closer to 0.
_SHARES = np.concatenate([[1.0], np.geomspace(1e-9, 0.1, 160), (np.arange(768) + 0.381966) / 768])
#: Between 0 and this share of the scale, a value that goes like a small power of u is not followed.
LEAST_SURPLUS = 1e-100
#: Values that are off by this many times `tol` still place the edges well enough to improve them.
_LEEWAY = 100.0
_CRUMB = 1e-6


def predicted(history: list[Rules]) -> Rules | None:
    """Where the next grid will have its edges."""
    if len(history) < 2:
        return history[-1] if history else None
    return tuple(
        _with_edges(last, 1.5 * last.edges - 0.5 * before.edges)
        if before.lows.size == last.lows.size
        else last
        for before, last in zip(*history[-2:], strict=True)
    )


def lay_out(
    samples: list[Sample], model: Process, tol: float, patience: int, penalty: Penalty
) -> Layout:
    """The extrapolated rules.

    A value is flat around its best edges, so they are wanted to the square root of `tol` only,
    and well past `patience` levels they are taken as they come. Where values converge slowly,
    it is quicker to stop early, and to value the rules on grids that have their edges on levels.
    """
    finest = samples[-1]
    wanted = math.sqrt(tol) / 20 * max(finest.span, model.scale / 10)
    curves, worst, is_on_a_step = [], 0.0, False
    for phase, curve in enumerate(finest.curves):
        rules = [sample.curves[phase].rule for sample in samples]
        while any(rule.lows.size != curve.rule.lows.size for rule in rules):
            del rules[0]
        rule, error = curve.rule, math.inf
        if len(rules) >= 3:
            edges = np.array([each.edges for each in rules])
            weights, error = extrapolate(edges, 1.0)
            rule = _with_edges(rule, np.tensordot(weights, edges, 1))
        rule, is_moved = _onto_steps(_onto_cliffs(rule, curve, model), curve, model, penalty)
        rule, is_on_a_step = _past_the_layer(rule, curve), is_on_a_step or is_moved
        curves.append(replace(curve, rule=rule, breaks=rule.lows))
        worst = max(worst, error if len(rules) >= 4 else math.inf)
    settled = worst <= wanted or finest.levels > 4 * patience
    probes, hidden = (
        probes_for(curves, model, finest.span),
        max(map(_cost_of_rounding, finest.curves)),
    )
    if is_on_a_step or rests_on_atoms(curves, model, finest.step):
        return Layout(tuple(curves), probes, settled and finest.levels > 4096, leeway=_LEEWAY)
    return Layout(
        tuple(curves), probes, settled, hidden, _LEEWAY if finest.levels > patience else 1
    )


def probes_for(curves: list[Curve], model: Process, span: float) -> Floats:
    """Surpluses all over the span, with the edges and some of the atoms."""
    atoms = grids.atoms(model)
    marks = np.concatenate(
        [*(c.rule.edges.ravel() for c in curves), atoms[:: atoms.size // 256 + 1]]
    )
    grid = curves[0].parts[0][1].grid
    if isinstance(grid, Mesh):  # Its narrow cells are where the value bends.
        inside = np.append(grid.corners, grid.knots[:-1] + 0.381966 * np.diff(grid.knots))
        marks = np.append(marks, inside[inside > LEAST_SURPLUS * model.scale])
    return np.append(marks[marks <= span], span * _SHARES)


def rests_on_atoms(curves: list[Curve], model: Process, step: float) -> bool:
    """Whether a top is at an atom and off the grid.

    The value is not flat around such a top, so rounding it costs each grid an irregular error of
    first order.
    """
    atoms = grids.atoms(model)
    if atoms.size == 0:
        return False
    tops = np.concatenate([curve.rule.highs for curve in curves])
    nearest = atoms[np.searchsorted(atoms[:-1], tops)]
    is_node = np.abs(tops / (64 * step) - np.round(tops / (64 * step))) < 1e-12
    return bool(((np.abs(nearest - tops) <= 2e-8 * tops) & ~is_node).any())


def _cost_of_rounding(curve: Curve) -> float:
    """What the value loses, relatively, if the last top is a cell from its best place.

    Successive grids can miss that place by the same distance. The loss is the rise of the slope
    over that cell, from its minimum at the top.
    """
    profile = curve.parts[0][1]
    last, stride = profile.lasts[-1] - 1, 8
    if not profile.pasted or last - 3 * stride < profile.firsts[-1]:
        return 0.0
    levels = np.arange(last - 3 * stride, last + 1, stride)
    surplus, twist = profile.grid.surplus(levels), profile.values[levels]
    for order in (1, 2, 3):
        twist = order * np.diff(twist) / (surplus[order:] - surplus[:-order])
    return float(abs(twist[0]) * profile.grid.width_at(surplus[-1:])[0] ** 2 / 2)


def below(curve: Curve, cap: float | None) -> Curve:
    """The curve with no top above `cap`, where extrapolation may have put one."""
    if cap is None or curve.rule.is_impulse:
        return curve
    return replace(curve, rule=_with_edges(curve.rule, curve.rule.edges.clip(max=cap)))


def closing_jumps(curve: Curve, step: float) -> tuple[Curve, float]:
    """The curve with each band starting where its piece meets the one below, and the jump left.

    The optimal value is continuous, so a jump at a kink is an error in the place of that kink.
    """

    def jumps(curve: Curve) -> Floats:
        lows = curve.rule.lows[1:]
        return curve(lows) - curve(np.nextafter(lows, 0))

    def moved(by: Floats | float) -> Curve:
        edges = curve.rule.edges
        edges[0, 1:] += by
        rule = _with_edges(curve.rule, edges)
        return replace(curve, rule=rule, breaks=rule.lows)

    if curve.rule.lows.size == 1:
        return curve, 0.0
    before = jumps(curve)
    change = jumps(moved(step)) - before
    better = moved(-before * step / np.where(2 * change > np.abs(before), change, np.inf))
    left, after = float(np.abs(before).max()), float(np.abs(jumps(better)).max())
    return (better, after) if after < left / 2 else (curve, left)


def onto_atoms(tops: Floats, finest: Floats, model: Process, step: Floats | float) -> Floats:
    """Move a top that a grid cannot tell from an atom to it, on the side that the `finest` has.

    A hair below the atom that claim means ruin, so the value jumps there, while a move this
    small costs next to nothing.
    """
    atoms = np.append(-np.inf, grids.atoms(model))
    nearest = atoms[np.searchsorted(atoms, tops + 2.5 * step) - 1]
    beside = np.where(finest >= nearest - 1e-6 * step, nearest, nearest * (1 - 1e-8))
    return np.where((nearest >= tops - 2.5 * step) & (tops > 0), beside, tops)


def _onto_cliffs(rule: Rule, curve: Curve, model: Process) -> Rule:
    """The extrapolated `rule` with its tops at the atoms and the breaks that they are next to.

    Where a coefficient jumps, a top has a side too: the surplus earns there what that side gives.
    """
    edges, widths = rule.edges, curve.parts[0][1].grid.width_at(curve.rule.highs)
    own = curve.rule.highs - widths * rule.is_impulse
    edges[1] = onto_atoms(edges[1], own, model, widths)
    if rule.is_impulse:  # A payment of a few levels halves with the step, but it does not end at 0.
        edges[1] = np.maximum(edges[1], edges[2] + (curve.rule.highs - curve.rule.targets) / 2)
    assert model.dynamics is not None
    # Round-off cannot tell so low a top from 0. If it is truly above 0, the verification sees that.
    if (
        not rule.is_impulse
        and not any(model.dynamics.creeps)
        and edges[1, 0] < _CRUMB * model.scale
    ):
        edges[1, 0] = 0.0
    for cliff in model.dynamics.breaks:
        beside = np.where(own >= cliff, cliff, np.nextafter(cliff, 0))
        edges[1] = np.where(np.abs(edges[1] - cliff) <= widths, beside, edges[1])
    return _with_edges(rule, edges)


def _onto_steps(rule: Rule, curve: Curve, model: Process, penalty: Penalty) -> tuple[Rule, bool]:
    """`rule` with its tops at the cliffs that they are next to, and whether any is.

    There an atom leaves a deficit on a step of the penalty. A top takes the side that the finest
    grid has. A level on the cliff stands for the cheaper of the cliff itself and its upper side.
    """
    assert model.dynamics is not None
    if rule.is_impulse or all(model.dynamics.creeps):
        return rule, False
    edges, own, is_moved = rule.edges, curve.rule.highs, False
    widths = curve.parts[0][1].grid.width_at(own)
    for law in (shocks.law for shocks in model.dynamics.shocks if not shocks.upward):
        cliffs = cliffs_of(penalty, law)
        if not isinstance(law, Atoms) or cliffs.size == 0 or penalty.poles(law):
            continue
        if not has_heavy_cliffs(law):
            continue
        at = cliffs[np.abs(cliffs - edges[1][:, None]).argmin(axis=1)]
        above = just_above(at, law)
        on_it, past_it = held_penalty(penalty, law, at), held_penalty(penalty, law, above)
        upper = np.where(on_it <= past_it + _CRUMB * np.abs(past_it), at, above)
        beside = np.where(own >= at - 1e-6 * widths, upper, at * (1 - HAIR))
        is_near = np.abs(at - edges[1]) <= 2.5 * widths
        edges[1] = np.where(is_near, beside, edges[1])
        is_moved |= bool(is_near.any())
    edges[0] = np.minimum(edges[0], edges[1])
    return _with_edges(rule, edges), is_moved


def _past_the_layer(rule: Rule, curve: Curve) -> Rule:
    """A first band that only spans a thin boundary layer must still span all of it."""
    profile = curve.parts[0][1]
    layer = profile.layer
    if not isinstance(layer, Layer) or profile.lasts[0] > 30 or layer.nodes[1] > 0.5:
        return rule
    edges = rule.edges
    steepness = layer.height * layer.decay
    if rule.at_once and not rule.is_impulse and steepness > 1:
        edges[1:, 0] = max(edges[1, 0], 2 * math.log(steepness) / layer.decay)
    return _with_edges(rule, edges)


def _with_edges(rule: Rule, edges: Floats) -> Rule:
    """The rule with new edges, unless they would put its bands out of order."""
    lows, highs, targets = edges.clip(0)
    highs = np.maximum(highs, lows)
    if (lows[1:] <= highs[:-1]).any() or (rule.is_impulse and (targets >= highs).any()):
        return rule
    if rule.is_impulse:  # A target lies in a band.
        targets = np.minimum(targets, highs[np.searchsorted(lows, targets, side="right") - 1])
    return rule.with_edges(np.array([lows, highs, targets if rule.is_impulse else highs]))
