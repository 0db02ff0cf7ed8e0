"""The optimum on even grids, each proven long enough."""

from .._rules import Rules
from .._solvers import direct
from .._solvers.truncation import Optimum
from . import grids
from .edges import predicted
from .optimisation import Optimisation
from .richardson import Sample
from .sequence import Sequence


class EvenSequence(Sequence):
    """Each grid is sized from the one before it."""

    def __init__(self, problem: Optimisation, tol: float) -> None:
        model = problem.model
        is_direct = direct.optimises(model.sketch(), problem.terms)
        is_direct &= problem.method != "policy_iteration"
        finest = grids.FINEST_DIRECT if is_direct else grids.FINEST_GENERAL // model.start.size
        super().__init__(problem, finest)
        self.extent, self.is_proven = model.scale, False
        levels = 512 if is_direct else 64
        if not problem.terms.dividends.at_once:
            self.span, _ = problem.capped_range(tol)
            self.extent = self.span.reach
        elif not is_direct or problem.terms.penalty.constant != 0:
            self.extent = self._pilot()
        # A step far above the claims adds so much variance that the grid says little.
        step = max(min(self.extent / levels, 16 * grids.resolution(model)), self.extent / 2048)
        self.first_step = grids.first_step(model, step)

    def _pilot(self) -> float:
        """The range of the bands on a very coarse grid, since costs can put it anywhere."""
        extent = self.extent
        for _ in range(12):
            if extent / 32 > 16 * grids.resolution(self.problem.model):
                break
            optimum = self.problem.proven(extent / 32, 40, None, patience=256)
            if optimum.top < 200:
                return max(self.extent, optimum.top * extent / 32)
            extent *= 8
        return extent

    def sample(self, step: float) -> Sample:
        problem, rules = self.problem, predicted(self.history)
        if self.span is None:
            optimum = self._proven(step, rules)
        else:
            size = grids.levels_for(self.span.extent, step, self.finest)
            optimum = problem.solve_on(problem.lattice(step, size), rules)
        return self.record(optimum, max(optimum.top_surplus, 1e-3 * self.extent))

    def _proven(self, step: float, rules: Rules | None) -> Optimum:
        """A heavy tail can push the proof far out. Once a coarser grid has given it, a fine grid
        need only show that nothing gains for a good way above the top band."""
        size = grids.levels_for(self.extent, step, self.finest)
        patience = max(2 * size, 2**15) if self.is_proven else self.finest
        optimum = self.problem.proven(step, size, rules, patience)
        if optimum.missed and optimum.top > 0.7 * optimum.lattice.n_levels and self.is_proven:
            optimum = self.problem.proven(step, optimum.lattice.n_levels, rules, self.finest)
            self.is_proven = False
        self.is_proven |= not optimum.missed
        self.cut = max(optimum.forgone, 0.0 if self.is_proven else optimum.missed)
        top = (optimum.top + 2) * step
        enough = max(1.5 * top, self.problem.model.scale)
        self.extent = max(1.02 * top, min(1.02 * optimum.needed * step, enough), 8 * step)
        return optimum
