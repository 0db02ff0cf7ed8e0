"""The edges of the optimal bands, followed from grid to grid."""

import math
from dataclasses import replace

import numpy as np

from .._models.model import Model
from .._strategies import Rule
from .._types import Floats
from . import grids
from .curves import Curve
from .features import Layer
from .richardson import Layout, Sample, extrapolate

#: Where values are compared, as shares of the span: off the nodes, and ever closer to 0.
_SHARES = np.concatenate([[1.0], np.geomspace(1e-9, 0.1, 160), (np.arange(768) + 0.381966) / 768])


def predicted(history: list[tuple[Rule, ...]]) -> tuple[Rule, ...] | None:
    """Where the next grid will have its edges."""
    if len(history) < 2:
        return history[-1] if history else None
    return tuple(
        _with_edges(last, 1.5 * _edges(last) - 0.5 * _edges(before))
        if before.lows.size == last.lows.size
        else last
        for before, last in zip(*history[-2:], strict=True)
    )


def lay_out(samples: list[Sample], model: Model, tol: float, patience: int) -> Layout:
    """The extrapolated rules.

    A value is flat around its best edges, so they are wanted to the square root of `tol` only,
    and past `patience` levels they are taken as they come.
    """
    finest = samples[-1]
    wanted = math.sqrt(tol) / 20 * max(finest.span, model._scale / 10)
    curves, worst = [], 0.0
    for phase, curve in enumerate(finest.curves):
        rules = [sample.curves[phase].rule for sample in samples]
        while any(rule.lows.size != curve.rule.lows.size for rule in rules):
            del rules[0]
        rule, error = curve.rule, math.inf
        if len(rules) >= 3:
            edges = np.array([_edges(each) for each in rules])
            weights, error = extrapolate(edges, 1.0)
            rule = _with_edges(rule, np.tensordot(weights, edges, 1))
        edges = onto_atoms(_edges(rule), grids.atoms(model), min(2 * error, 3 * finest.step))
        rule = _past_the_layer(_with_edges(rule, edges), curve)
        curves.append(replace(curve, rule=rule, breaks=rule.lows))
        worst = max(worst, error if len(rules) >= 4 else math.inf)
    edges = [np.append(curve.rule.lows, curve.rule.highs) for curve in curves]
    marks = np.concatenate([*edges, grids.atoms(model)])
    probes = np.append(marks[marks <= finest.span], finest.span * _SHARES)
    return Layout(tuple(curves), probes, worst <= wanted or finest.levels > patience)


def onto_atoms(edges: Floats, atoms: Floats, radius: float) -> Floats:
    """Move an edge onto an atom within `radius`: a hair below it, that claim would mean ruin."""
    if atoms.size == 0:
        return edges
    near = (np.abs(edges[..., None] - atoms) <= radius + 1e-12 * atoms) & (edges[..., None] > 0)
    return np.where(near.any(axis=-1), atoms[near.argmax(axis=-1)], edges)


def _past_the_layer(rule: Rule, curve: Curve) -> Rule:
    """A first band that only spans a thin boundary layer must still span all of it."""
    profile = curve.terms[0][1]
    layer = profile.layer
    if not isinstance(layer, Layer) or profile.lasts[0] > 30 or layer.nodes[1] > 0.5:
        return rule
    edges = _edges(rule)
    steepness = layer.height * layer.decay
    if rule.rate is None and not rule.is_impulse and steepness > 1:
        edges[1:, 0] = max(edges[1, 0], 2 * math.log(steepness) / layer.decay)
    return _with_edges(rule, edges)


def _edges(rule: Rule) -> Floats:
    return np.array([rule.lows, rule.highs, rule.targets])


def _with_edges(rule: Rule, edges: Floats) -> Rule:
    """The rule with new edges, unless they would put its bands out of order."""
    lows, highs, targets = edges.clip(0)
    highs = np.maximum(highs, lows)
    if (lows[1:] <= highs[:-1]).any() or (rule.is_impulse and (targets >= highs).any()):
        return rule
    if rule.is_impulse:  # A target lies in a band.
        targets = np.minimum(targets, highs[np.searchsorted(lows, targets, side="right") - 1])
    return rule._replace(lows=lows, highs=highs, targets=targets if rule.is_impulse else highs)
