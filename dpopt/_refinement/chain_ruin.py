"""The ruin probability of a `Chain`.

Levels are marched through exactly (`ladder`). Under dividends the surplus cannot rise past the
strategy or its own start, and that is all. Without them, the chance of failing above the last
level N is ``1 - H(N) / H(∞)``, and H is summed along the survey of far levels. That is done from
N and from N / 2, and N is raised until the two agree and every abrupt change of the steps that
matters lies below N.
"""

from itertools import pairwise

import numpy as np

from .._errors import warn_inaccurate
from .._lattice.lattice import check_levels
from .._models.chain import MOST_LEVELS, NEAR_LEVELS, Chain
from .._rules import Rule
from .._solvers import ladder
from .._types import TINY, Floats
from .chain_survey import Site, Survey, between, survey
from .grids import TINY_PROBABILITY

#: The pieces that a gap between two sites is summed in, each as an exponential.
_PIECES = np.linspace(0, 1, 33)
#: H is taken as unbounded if d falls no faster than 1 / u to this power, the accuracy of its fit.
_HARMONIC = 1 + 1e-5
#: The most changes, over all levels, that are marched through only for a better far sum.
_MOST_CHANGES = 2**22


def ruin_probability(chain: Chain, rule: Rule, u: Floats, tol: float) -> Floats:
    rule = rule.in_units(1.0)
    levels = rule.after_lump(u)
    last = max(rule.top, 0 if rule.table is None else rule.table.size)
    if rule.rate == 0:
        return _unbounded(chain, rule, levels, int(last), tol)
    size = max(last, levels.max(initial=0.0)) + 2
    if size > MOST_LEVELS > last + NEAR_LEVELS and _never_rests(chain, rule, int(last)):
        return np.ones(u.size)
    check_levels(size, MOST_LEVELS)
    return _marched(_outcomes(chain, rule, int(size)), levels).clip(max=1)


def _marched(outcomes: Floats, u: Floats, above: float = -np.inf) -> Floats:
    """The ruin probabilities at `u`, if its logarithm past the marched levels is `above`."""
    return np.exp(ladder.ruin(outcomes, above)[np.minimum(u, len(outcomes)).astype(np.int64)])


def _never_rests(chain: Chain, rule: Rule, last: int) -> bool:
    """Whether no level that is looked at can hold the surplus for ever, under dividends."""
    near, far = _outcomes(chain, rule, last + NEAR_LEVELS), chain.far_moves
    can_fall = far.mean(far.changes < (0.0 if rule.at_once else rule.rate)) > 0
    return bool(np.isneginf(near[:, ladder.TRAPPED]).all() and can_fall.all())


def _outcomes(chain: Chain, rule: Rule, size: int) -> Floats:
    """Those of the surplus before each dividend, which also rises one level at a time."""
    levels = np.arange(size)
    paid = rule.dividend(levels.astype(float)).astype(np.int64)
    kept = levels - paid
    moves = chain.moves(int(kept.max()) + 1).take(kept)
    return ladder.outcomes(moves.starts, moves.changes - paid[moves.rows], moves.masses)


def _unbounded(chain: Chain, rule: Rule, u: Floats, last: int, tol: float) -> Floats:
    far = survey(chain)
    size = min(max(NEAR_LEVELS, 4 * last), MOST_LEVELS)
    while True:
        moves = chain.moves(size, strict=False)
        outcomes = _outcomes(chain, rule, moves.size)
        if moves.size < size:
            if u.max(initial=0.0) >= moves.size:
                chain.moves(size)  # Raises the function's own error.
            why = f"steps({moves.size}) fails"
            return _before_the_end(outcomes, u, tol, why, "define steps at every level from 0 up")
        if far.is_erratic:
            why = "the far steps keep turning between better and worse, with no period up to 1,024"
            return _before_the_end(outcomes, u, tol, why, "give steps a shorter period")
        found, doubt = _with_far_levels(outcomes, far, u)
        from_half, _ = _with_far_levels(outcomes[: size // 2], far, u)
        doubt = np.maximum(doubt, np.abs(found - from_half)) / np.maximum(found, TINY_PROBABILITY)
        if not doubt.max(initial=0.0) > tol:
            return found
        is_asked = (u[doubt > tol] > size / 4).any() and u[doubt > tol].min() < MOST_LEVELS
        if size == MOST_LEVELS or (moves.changes.size > _MOST_CHANGES / 4 and not is_asked):
            warn_inaccurate(
                f"the ruin probability depends on steps above level {size:,}, which can only be "
                f"sampled; its relative error may be {doubt.max():.1g}, not tol={tol:g}; use a "
                "larger tol or money unit"
            )
            return found
        size = min(4 * size, MOST_LEVELS)


def _before_the_end(outcomes: Floats, u: Floats, tol: float, why: str, remedy: str) -> Floats:
    """The probability of ruin before passing the marched levels; it warns if the rest matters."""
    least, most = _marched(outcomes, u), _marched(outcomes, u, above=0.0)
    if (most - least > tol * least).any():
        warn_inaccurate(
            f"{why}, so this is only the probability of ruin before reaching level "
            f"{len(outcomes):,}; {remedy}"
        )
    return least.clip(max=1)


def _with_far_levels(outcomes: Floats, far: Survey, u: Floats) -> tuple[Floats, Floats]:
    """The probabilities, and how much of each rests on what the survey could not measure."""
    size, sums = len(outcomes), _FarSum(outcomes, far, u)
    near = _marched(outcomes, u, above=float(sums.ruin(np.array([float(size)]))[0]))
    found = np.where(u > size, np.exp(sums.ruin(u)), near).clip(max=1)
    if sums.is_sure:
        # Across a bend, the sum has d right only up to a factor. What rests on that is the share
        # of H above the first bend, which is the ruin probability there.
        bends = [level for level in far.bends if level >= size - 1]
        if not bends or sums.height == np.inf:
            return found, np.zeros(u.size)
        return found, np.minimum(found, 1 - found).clip(max=np.exp(sums.ruin(np.array(bends[:1]))))
    if not far.is_complete:  # Anything may happen where there are no steps.
        return found, _marched(outcomes, u, above=0.0) - found
    # The sign of each exponent is right, so only a far share between 0 and 1 is in doubt.
    share = found - _marched(outcomes, u)
    return found, np.minimum(share, 1 - found)


class _FarSum:
    """The increments of H above the marched levels, as logarithms, with H = 1 at their end."""

    def __init__(self, outcomes: Floats, far: Survey, u: Floats) -> None:
        #: Pieces end where the levels asked for begin.
        self.marks = np.unique(u[u > len(outcomes)]) - 0.5
        self.height = 0.0  # H so far.
        size, cycle = len(outcomes), outcomes[-far.period :]
        passed = cycle[:, ladder.PASSED]
        failed = np.logaddexp(cycle[:, ladder.RUINED], cycle[:, ladder.TRAPPED])
        self.near_ruin = ladder.ruin(outcomes, -np.inf)
        #: The share of ruin among the failures; the rest are trapped below.
        self.share = 0.0 if failed[-1] == -np.inf else cycle[-1, ladder.RUINED] - failed[-1]
        self.ends, self.parts = [np.array([size - 0.5])], list[Floats]()
        sites = [site for site in far.sites if site.level > size]
        self.is_sure = far.is_complete and not any(site.is_rough for site in sites)
        if not sites:
            return
        # d(u) = failed(u) * H(u + 1), averaged over the last period and moved to its end.
        sites.insert(0, _site_at(far.sites, size - 0.5))
        exponent = np.nan_to_num(sites[0].exponent, posinf=0.0, neginf=0.0)
        later = np.append(np.cumsum(passed[:0:-1])[::-1], 0.0)
        moved = failed + later + exponent * (np.arange(far.period)[::-1] + 0.5)
        density = -np.inf if failed[-1] == -np.inf else _total(moved) - np.log(far.period)
        self._sum(sites, float(density))

    def _sum(self, sites: list[Site], density: float) -> None:
        """Add the pieces between the sites, from the logarithm `density` of d at the first."""
        floor = self._plunging(sites[0])
        density = max(density, floor)
        for low, high in pairwise(sites):
            if low.absorbs:
                return
            if low.exponent == np.inf and density > -np.inf:
                self._add(np.array([low.level + 1]), np.array([np.inf]))
                return
            density = -np.inf if low.exponent == -np.inf else density
            marks = self.marks[(low.level < self.marks) & (self.marks < high.level)]
            ends = np.union1d(low.level + (high.level - low.level) * _PIECES, marks)
            growth = between(low, high, (ends[1:] + ends[:-1]) / 2) * np.diff(ends)
            densities = density + np.append(0.0, np.cumsum(growth))
            before, floor = floor, self._plunging(high)
            if min(before, floor) > -np.inf:
                shares = np.log(ends / low.level) / np.log(high.level / low.level)
                densities = np.maximum(densities, before + (floor - before) * shares)
            if densities.min() > -np.inf:
                self._add(ends[1:], _areas(densities, np.diff(ends)))
            previous, density = densities[0], max(densities[-1], floor)
        if density > -np.inf:  # Past the last site d goes on as the power of u that it was.
            power = (previous - density) / np.log(high.level / low.level)
            rest = density + np.log(high.level / (power - 1)) if power > _HARMONIC else np.inf
            self._add(np.array([np.inf]), np.array([rest]))

    def _add(self, ends: Floats, parts: Floats) -> None:
        self.ends.append(ends)
        self.parts.append(parts)
        self.height = float(np.logaddexp(self.height, _total(parts)))

    def _plunging(self, site: Site) -> float:
        """The d that plunges alone keep up: their rate of failing, over the drift."""
        if site.masses.size == 0:
            return -np.inf
        if site.drift <= 0:
            return self.height
        if (site.landings < 0).all():
            return self.height + float(np.log(site.masses.sum() / site.drift))
        ends, parts = np.concatenate(self.ends)[1:], np.concatenate([[], *self.parts])
        terms = []
        for landing, mass in zip(site.landings, site.masses, strict=True):
            near = 0.0 if landing < 0 else self.near_ruin.take(int(landing), mode="clip")
            terms.append(np.log(mass) + np.logaddexp(near, _total(parts[ends > landing])))
        return _total(np.array(terms)) - float(np.log(site.drift))

    def ruin(self, u: Floats) -> Floats:
        """The logarithm of the ruin probability at levels from the last marched one up."""
        ends, parts = np.concatenate(self.ends), np.concatenate([[], *self.parts])
        rests = np.append(np.logaddexp.accumulate(parts[::-1])[::-1], -np.inf)
        if rests[0] == np.inf:
            return np.full(u.size, self.share)
        if rests[0] == -np.inf:
            return np.full(u.size, -np.inf)
        rests = rests - np.logaddexp(0.0, rests[0])
        known = np.isfinite(rests)
        found = np.interp(np.log(u.clip(1) - 0.5), np.log(ends[known]), rests[known])
        return self.share + np.where(u > ends[-1], -np.inf, found)


def _site_at(sites: list[Site], level: float) -> Site:
    low, high = next(pair for pair in pairwise(sites) if pair[1].level > level + 0.5)
    exponent = float(between(low, high, np.array([level]))[0])
    exponent = low.exponent if low.exponent == high.exponent else exponent
    masses = low.masses
    if masses.size and masses.size == high.masses.size:
        share = np.log(level / low.level) / np.log(high.level / low.level)
        masses = masses * (high.masses / masses) ** share
    return low._replace(level=level, exponent=exponent, masses=masses, absorbs=False)


def _areas(heights: Floats, widths: Floats) -> Floats:
    """In logarithms, the areas under an exponential between each two heights."""
    rise = np.abs(np.diff(heights)).clip(TINY)
    return np.maximum(heights[1:], heights[:-1]) + np.log(widths * (-np.expm1(-rise) / rise))


def _total(logarithms: Floats) -> float:
    return float(np.logaddexp.reduce(logarithms, initial=-np.inf))
